// A key passes no arguments, and VS Code has no API for the explorer's selection. Its "Copy Path" does know it.
import { randomUUID } from 'node:crypto';
import * as vscode from 'vscode';
import { FileError, unless } from '../../base/file-error';
import { freshInfo } from '../../files/queries';
import { localHost } from '../../path/os-type';
import type { BuiltInCopy } from '../ui/built-in-copy';
import { isReachable } from '../ui/selection';
import type { Services } from '../ui/services';
import { workspaceUris } from '../ui/window-contents';

/** `Root` says how the labels of a workspace folder's files start and end. See `resourceLabelFormatters`. */
interface Root {
  readonly uri: vscode.Uri;
  readonly prefix: string;
  readonly suffix: string;
}

/** `explorerSelection` gives undefined when the selection holds no device's file. It fails rather than guess. */
export async function explorerSelection(
  services: Services,
  builtInCopy: BuiltInCopy,
): Promise<vscode.Uri[] | undefined> {
  const text = await copiedLabels(builtInCopy);
  const roots = workspaceUris()
    .filter((uri) => uri.scheme === 'file' || services.uris.isOurs(uri))
    .map((uri) => rootOf(services, uri));
  const labels = splitLabels(text);
  const readings = labels.map(({ label }) => roots.flatMap((root) => uriOf(root, label) ?? []));
  if (!readings.flat().some((uri) => services.uris.isOurs(uri))) return undefined;

  const isThere = async (uri: vscode.Uri): Promise<boolean> =>
    isReachable(services, uri) &&
    (await unless(
      freshInfo(services.devices, services.uris.toPath(uri)),
      'notFound',
      'notADirectory',
      'nameTooLong',
    )) !== undefined;
  const existing = async (uris: readonly vscode.Uri[]): Promise<vscode.Uri[]> =>
    (await Promise.all(uris.map(async (uri) => ((await isThere(uri)) ? [uri] : [])))).flat();

  return Promise.all(
    labels.map(async ({ label, joint }, index) => {
      // A folder whose name ends in a line break would make one label look like two.
      const joined = joint
        ? roots.flatMap((root) => uriOf({ ...root, suffix: '' }, label + joint) ?? [])
        : [];
      const distinct = new Map(readings[index]?.map((uri) => [services.uris.toPath(uri).toString(), uri]));
      const [only, ...others] =
        distinct.size > 1 ? await existing([...distinct.values()]) : distinct.values();
      if (!only || others.length > 0 || (await existing(joined)).length > 0) throw unknownSelection();
      return only;
    }),
  );
}

async function copiedLabels(builtInCopy: BuiltInCopy): Promise<string> {
  const { clipboard } = vscode.env;
  const mark = randomUUID();
  const saved = await clipboard.readText();
  try {
    // A clipboard that refuses writes keeps its old text, which may well be a path.
    await clipboard.writeText(mark);
    if ((await clipboard.readText()) !== mark) throw unknownSelection();
    // If the explorer has lost the focus meanwhile, VS Code copies this argument and not the active editor's path.
    await builtInCopy.copyLabels(vscode.Uri.from({ scheme: 'untitled', path: mark }));
    const text = await clipboard.readText();
    if (!text || text.includes(mark)) throw unknownSelection();
    return text;
  } finally {
    await clipboard.writeText(saved);
  }
}

function unknownSelection(): FileError {
  return new FileError(
    'failed',
    'Nothing was moved to the trash, since the selection could not be read for certain. Use "Move to Trash" in the context menu',
  );
}

/** A label starts at a root, so a line break before anything else is part of a name. `joint` is what follows it. */
function splitLabels(text: string): { label: string; joint: string }[] {
  const start = hasDrives() ? String.raw`/|[a-z]:\\|\\\\` : '/';
  const parts = text.split(new RegExp(String.raw`(\r?\n)(?=${start})`, 'i'));
  return parts.flatMap((label, index) => (index % 2 === 0 ? [{ label, joint: parts[index + 1] ?? '' }] : []));
}

function rootOf({ uris }: Services, uri: vscode.Uri): Root {
  const suffix = uris.owned.has(uri.scheme) ? ` [${uri.scheme}: ${uri.authority}]` : '';
  return { uri, suffix, prefix: uri.path.replace(/\/+$/, '') };
}

function uriOf({ uri, prefix, suffix }: Root, label: string): vscode.Uri | undefined {
  // VS Code may have lower-cased the host.
  if (!label.toLowerCase().endsWith(suffix.toLowerCase())) return undefined;
  const text = label.slice(0, label.length - suffix.length);
  const path = uri.scheme === 'file' ? vscode.Uri.file(text).path : text;
  const isInside = `${path}/`.startsWith(`${prefix}/`) || (uri.scheme === 'file' && isOnDrive(path, prefix));
  return isInside ? uri.with({ path }) : undefined;
}

function hasDrives(): boolean {
  return localHost().os === 'windows';
}

function isOnDrive(path: string, prefix: string): boolean {
  return hasDrives() && path.toLowerCase().startsWith(`${prefix.toLowerCase()}/`);
}
