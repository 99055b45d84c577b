import * as vscode from 'vscode';
import { FileError } from '../../base/file-error';
import type { FileInfo } from '../../engines/file-info';
import { compareFolders, type Difference, type DifferenceState } from '../../sync/compare';
import { ensureFolder, nearestFolder } from '../../files/folders';
import { planRetry } from '../../sync/transfer/plan';
import { relativeAncestorsOf } from '../../path/device-paths';
import type { FilePath } from '../../path/file-path';
import { ownNamePatterns } from '../../path/own-names';
import { asLabel } from '../host/plain-text';
import { selectedUris, uriIn } from '../host/selection';
import { workspaceUris } from '../host/window-contents';
import { endIn } from '../host/workspace-files';
import type { Services } from '../services';
import { choosePath, connectNow } from '../widgets/choose-device';
import {
  comparisonView,
  type ComparedGroup,
  type Comparison,
  type Direction,
} from '../widgets/comparison-view';
import { withCancelButton } from '../widgets/progress';
import { pickLocalFolder } from './local-picker';
import { runTransfer } from './run-transfer';

const title = 'Compare Folders';

const groupOfState: Record<DifferenceState, Omit<ComparedGroup, 'files'>> = {
  different: { label: 'Different', icon: 'diff-modified', marks: ['toRight', 'toLeft'] },
  onlyHere: { label: 'Only on the Left', icon: 'diff-added', marks: ['toRight'] },
  onlyThere: { label: 'Only on the Right', icon: 'diff-removed', marks: ['toLeft'] },
  unreadable: { label: 'Unreadable', icon: 'warning', marks: [] },
};

/** The folders are the two that are selected, or the first and the third argument. The user picks what is missing. */
export async function compareFoldersCommand(
  services: Services,
  [clicked, selection, other]: readonly unknown[],
): Promise<{ path: string; state: DifferenceState }[] | undefined> {
  if (clicked && !uriIn(clicked) && typeof clicked !== 'string')
    throw new FileError('invalid', 'The first argument must be the URI of a folder');
  const selected: unknown[] = uriIn(clicked) ? selectedUris([clicked, selection]) : clicked ? [clicked] : [];
  const [first, second] = other === undefined || other === null ? selected : [clicked, other];
  const here = first ? endIn(services, first) : await pickFolder(services, 'the left side');
  const there =
    here && (second ? endIn(services, second) : await pickFolder(services, 'the right side', here));
  if (!here || !there) return undefined;
  for (const folder of [here, there]) await connectNow(services, folder);
  const comparison = new FolderComparison(services, here, there);
  const groups = await withCancelButton('Comparing', (signal) => comparison.load(signal));
  await comparisonView(services).show(comparison, groups);
  return comparison.differences.map(({ path, state }) => ({ path, state }));
}

async function pickFolder(
  services: Services,
  side: string,
  except?: FilePath,
): Promise<FilePath | undefined> {
  const inWorkspace = workspaceUris()
    .filter((uri) => uri.scheme === 'file' || services.uris.isOurs(uri))
    .map((uri) => endIn(services, uri))
    .filter((folder) => !except?.equals(folder));
  const pickLocal = async (): Promise<FilePath | undefined> => {
    const uri = await pickLocalFolder(services, 'Compare');
    return uri && nearestFolder(services.devices, endIn(services, uri));
  };
  const items = [
    {
      label: '$(server) A Folder on a Device…',
      pick: () => choosePath(services, undefined, { title, wants: 'folder', verb: 'Compare' }),
    },
    { label: '$(device-desktop) A Folder on This Computer…', pick: pickLocal },
    ...inWorkspace.map((folder) => ({
      label: `$(root-folder) ${asLabel(folder.fileName())}`,
      description: asLabel(folder.displayName()),
      pick: async () => folder,
    })),
  ];
  return (
    await vscode.window.showQuickPick(items, { title, placeHolder: `Choose the folder for ${side}` })
  )?.pick();
}

class FolderComparison implements Comparison {
  readonly heading: string;
  differences: readonly Difference[] = [];

  constructor(
    private readonly services: Services,
    private readonly here: FilePath,
    private readonly there: FilePath,
  ) {
    this.heading = `Left: ${here.displayName()}. Right: ${there.displayName()}.`;
  }

  async load(signal: AbortSignal): Promise<ComparedGroup[]> {
    this.differences = await compareFolders(this.services.devices, this.here, this.there, signal);
    const side = (folder: FilePath, path: string, info?: FileInfo): FilePath | undefined =>
      (info?.target ?? info)?.type === 'file' ? folder.pathAppended(path) : undefined;
    return Object.entries(groupOfState).map(([state, group]) => ({
      ...group,
      files: this.differences
        .filter((difference) => difference.state === state)
        .map(({ path, here, there, cause }) => ({
          path,
          left: side(this.here, path, here),
          right: side(this.there, path, there),
          remark: cause ?? typesOf(here, there),
        })),
    }));
  }

  async copy(paths: readonly string[], direction: Direction): Promise<unknown> {
    const { devices } = this.services;
    const [source, destination] = direction === 'toRight' ? [this.here, this.there] : [this.there, this.here];
    const { tops, parents } = this.asTrees(new Set(paths));
    const pairs = tops.map((path) => ({
      from: source.pathAppended(path),
      to: destination.pathAppended(path),
      relativePath: path,
    }));
    const request = {
      kind: 'copy',
      sources: pairs.map(({ from }) => from),
      destination,
      exclude: ownNamePatterns,
    } as const;
    return runTransfer(this.services, request, async (options) => {
      for (const parent of parents) await ensureFolder(devices, destination.pathAppended(parent));
      return planRetry(devices, pairs, options);
    });
  }

  /** A folder that one side lacks travels as one tree if all of it is chosen. Otherwise its `parents` must be made. */
  private asTrees(chosen: ReadonlySet<string>): { tops: string[]; parents: Set<string> } {
    const inPart = new Set(
      this.differences
        .filter(({ path }) => !chosen.has(path))
        .flatMap(({ path }) => relativeAncestorsOf(path)),
    );
    const wanted = this.differences.filter(({ path }) => chosen.has(path));
    const isWhole = ({ missingFolder }: Difference): boolean => !!missingFolder && !inPart.has(missingFolder);
    return {
      tops: [...new Set(wanted.map((one) => (isWhole(one) ? one.missingFolder : undefined) ?? one.path))],
      parents: new Set(
        wanted.flatMap((one) =>
          one.missingFolder && !isWhole(one) ? relativeAncestorsOf(one.path).slice(0, 1) : [],
        ),
      ),
    };
  }
}

/** The types are named unless the row is about plain files. */
function typesOf(...sides: (FileInfo | undefined)[]): string | undefined {
  const types = [...new Set(sides.flatMap((info) => info?.type.replace('directory', 'folder') ?? []))];
  return types.join() === 'file' ? undefined : types.join(' ↔ ');
}
