import * as vscode from 'vscode';
import { FileError, unless } from '../../base/file-error';
import { canonicalPath } from '../../files/links';
import { homeOf, relativePathFrom } from '../../files/queries';
import { tildeForm, type FilePath } from '../../path/file-path';
import { kindOf } from '../../transports/kinds';
import { asLabel } from '../host/plain-text';
import { pathIn, type SelectedFiles } from '../host/selection';
import type { Services } from '../services';
import { pickPath } from '../widgets/path-picker';
import { confirmDone, withSpinner } from '../widgets/progress';
import { relativeToWorkspace } from './built-in-copy';

interface Form {
  readonly id: string;
  readonly label: string;
  /** `textOf` gives undefined where the path has no such form. */
  readonly textOf: (path: FilePath, services: Services) => string | undefined | Promise<string | undefined>;
}

const forms: readonly Form[] = [
  { id: 'url', label: 'URL', textOf: (path, { uris }) => readableUrl(uris.toUri(path)) },
  { id: 'qtc', label: 'Qt Creator path', textOf: (path) => path.toFSPathString() },
  {
    id: 'tilde',
    label: 'From the home folder (~)',
    async textOf(path, { devices }) {
      const home = await unless(homeOf(devices, path), 'unreachable');
      return home && tildeForm(path, home);
    },
  },
  {
    id: 'scp',
    label: 'For scp or docker cp',
    textOf: (path) => kindOf(path.scheme)?.address.copyCommandForm?.(path),
  },
  { id: 'display', label: 'Path on device', textOf: (path) => path.displayName() },
];

export function copyRelativePath(services: Services, targets: SelectedFiles): Promise<string> {
  return copyLines(targets.map(({ uri }) => relativeToWorkspace(services, uri)));
}

export function copyNativePath(_services: Services, targets: SelectedFiles): Promise<string> {
  return copyLines(targets.map(({ path }) => path.nativePath()));
}

export async function copyCanonicalPath({ devices }: Services, targets: SelectedFiles): Promise<string> {
  const paths = await withSpinner(
    'Following links',
    Promise.all(targets.map(({ path }) => canonicalPath(devices, path))),
  );
  return copyLines(paths.map((path) => path.nativePath()));
}

export async function copyRelativePathFrom(
  services: Services,
  targets: SelectedFiles,
  answer: unknown,
): Promise<string | undefined> {
  const { devices } = services;
  const start = targets[0].path.isRootPath() ? targets[0].path : targets[0].path.parentDir();
  const question = { title: 'Copy Path Relative To', start, wants: 'either', verb: 'Start from' } as const;
  const anchor = answer === undefined ? await pickPath(devices, question) : pathIn(services, answer, start);
  if (!anchor) return undefined;
  const routes = targets.map(async ({ path }) => {
    const route = await relativePathFrom(devices, path, anchor);
    const ends = `${path.displayName()} and ${anchor.displayName()}`;
    if (route.isEmpty()) throw new FileError('notFound', `${ends} must both exist`);
    if (route.isAbsolutePath()) throw new FileError('crossDevice', `No relative path joins ${ends}`);
    return route.path.replaceAll('/', path.pathComponentSeparator());
  });
  return copyLines(await withSpinner('Finding the relative path', Promise.all(routes)));
}

export async function copyPathAs(
  services: Services,
  targets: SelectedFiles,
  answer: unknown,
): Promise<string | undefined> {
  const wanted = forms.filter(({ id }) => answer === undefined || id === answer);
  if (wanted.length === 0)
    throw new FileError('invalid', `The form must be one of ${forms.map(({ id }) => id).join(', ')}`);
  const previews = wanted.map(async ({ label, textOf }) => {
    const texts = await Promise.all(targets.map(async ({ path }) => textOf(path, services)));
    const lines = targets.map(({ path }, index) => texts[index] ?? path.nativePath());
    const description = lines.length > 1 ? `${lines.length} paths` : undefined;
    return { label, description, detail: asLabel(lines[0] ?? ''), lines, applies: texts.some(Boolean) };
  });
  const items = await withSpinner('Finding the home folder', Promise.all(previews));
  const options = { title: 'Copy Path As', matchOnDetail: true };
  const chosen =
    answer === undefined
      ? await vscode.window.showQuickPick(
          items.filter(({ applies }) => applies),
          options,
        )
      : items[0];
  return chosen && copyLines(chosen.lines);
}

export async function copyLines(lines: readonly string[]): Promise<string> {
  const text = lines.join('\n');
  await vscode.env.clipboard.writeText(text);
  confirmDone(`$(copy) Copied ${lines.length === 1 ? 'the path' : `${lines.length} paths`}`);
  return text;
}

/** VS Code lower-cases the host, and escapes characters that are fine as they are. */
function readableUrl(uri: vscode.Uri): string {
  const path = uri.path
    .split('/')
    .map((name) => encodeURIComponent(name).replace(/%(3A|40)/g, decodeURIComponent));
  return `${uri.scheme}:${uri.scheme === 'qtc' ? '' : `//${uri.authority}`}${path.join('/')}`;
}
