import pLimit from 'p-limit';
import * as vscode from 'vscode';
import { FileError } from '../../base/file-error';
import type { FileInfo } from '../../engines/file-info';
import {
  compareFolders,
  planCopyOfDifferences,
  type Difference,
  type DifferenceState,
} from '../../copy/compare';
import { nearestFolder } from '../../files/folders';
import { Scope } from '../../sync/pair';
import type { TransferOptions } from '../../copy/transfer';
import { relativeAncestorsOf } from '../../path/device-paths';
import type { FilePath } from '../../path/file-path';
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
import { pickLocalFolder } from '../widgets/local-picker';
import { followEdits } from '../widgets/edits';
import { byPath } from '../widgets/path-lists';
import { configuration, globsIn } from '../host/settings';
import { runPlanned } from './run-transfer';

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
  private readonly exclude = globsIn(configuration().get('transfer.exclude'));
  /** Each update builds on the one before. */
  private readonly inTurn = pLimit(1);

  constructor(
    private readonly services: Services,
    private readonly here: FilePath,
    private readonly there: FilePath,
  ) {
    this.heading = `Left: ${here.displayName()}. Right: ${there.displayName()}.`;
  }

  load(signal: AbortSignal): Promise<ComparedGroup[]> {
    return this.compare({ signal });
  }

  follow(redraw: (groups: readonly ComparedGroup[]) => void): vscode.Disposable {
    return followEdits(this.services, [this.here, this.there], (only) => this.compare({ only }).then(redraw));
  }

  copy(only: readonly string[], direction: Direction): Promise<unknown> {
    const [from, to] = direction === 'toRight' ? [this.here, this.there] : [this.there, this.here];
    return runPlanned(
      this.services,
      { kind: 'copy', sources: [from], exclude: this.exclude, only },
      (options) => planCopyOfDifferences(this.services.devices, { from, to }, options),
    );
  }

  /** With `only`, the other rows stay as they are. */
  private async compare({ signal, only }: TransferOptions): Promise<ComparedGroup[]> {
    const { here: from, there: to, exclude } = this;
    await this.inTurn(async () => {
      const found = await compareFolders(this.services.devices, { from, to }, { signal, only, exclude });
      const [scope, above] = [
        new Scope(only),
        new Set(found.flatMap(({ path }) => [path, ...relativeAncestorsOf(path)])),
      ];
      this.differences = byPath([
        ...this.differences.filter(({ path }) => !scope.covers(path) && !above.has(path)),
        ...found,
      ]);
    });
    const side = (folder: FilePath, path: string, info?: FileInfo): FilePath | undefined =>
      (info?.target ?? info)?.type === 'file' ? folder.pathAppended(path) : undefined;
    return Object.entries(groupOfState).map(([state, group]) => ({
      ...group,
      files: this.differences
        .filter((difference) => difference.state === state)
        .map(({ path, here, there, cause }) => ({
          path,
          left: side(from, path, here),
          right: side(to, path, there),
          remark: cause ?? typesOf(here, there),
        })),
    }));
  }
}

/** The types are named unless the row is about plain files. */
function typesOf(...sides: (FileInfo | undefined)[]): string | undefined {
  const types = [...new Set(sides.flatMap((info) => info?.type.replace('directory', 'folder') ?? []))];
  return types.join() === 'file' ? undefined : types.join(' ↔ ');
}
