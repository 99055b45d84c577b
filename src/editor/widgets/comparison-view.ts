import * as vscode from 'vscode';
import { FileError } from '../../base/file-error';
import { nameOf, relativeAncestorsOf } from '../../path/device-paths';
import type { FilePath } from '../../path/file-path';
import { asLabel, oneLine, withoutLinks } from '../host/plain-text';
import type { Services } from '../services';
import { withCancelButton } from './progress';
import { TreeChanges } from './tree-changes';

const viewId = 'devicefs.comparison';
/** A longer group starts collapsed, so that the others stay in sight. */
const mostOpenRows = 200;

export type Direction = 'toRight' | 'toLeft';

export interface ComparedFile {
  /** The path is relative to the two folders. */
  readonly path: string;
  /** Each side is given if it has something that an editor can open. */
  readonly left?: FilePath;
  readonly right?: FilePath;
  readonly remark?: string;
}

export interface ComparedGroup {
  readonly label: string;
  readonly icon: string;
  /** The `when` clauses of the manifest choose the buttons by these. */
  readonly marks: readonly (Direction | 'overwrite' | 'take')[];
  readonly files: readonly ComparedFile[];
}

/** A Comparison is what the view shows: two folders, a transfer's conflicts or a deployment. */
export interface Comparison {
  readonly heading: string;
  load(signal: AbortSignal): Promise<readonly ComparedGroup[]>;
  /** Keeps the view up to date for as long as it shows this comparison. */
  follow?(redraw: (groups: readonly ComparedGroup[]) => void): vscode.Disposable;
  copy?(paths: readonly string[], direction: Direction): Promise<unknown>;
  deploy?(): Promise<unknown>;
}

type Row = { readonly id: string; readonly group: ComparedGroup; readonly file?: ComparedFile };

let shared: ComparisonView | undefined;

/** The features share one view, which is made on first use. */
export function comparisonView(services: Services): ComparisonView {
  if (!shared) services.context.subscriptions.push((shared = new ComparisonView(services)));
  return shared;
}

export class ComparisonView implements vscode.TreeDataProvider<Row>, vscode.Disposable {
  private readonly changes = new TreeChanges<Row>();
  readonly onDidChangeTreeData = this.changes.event;
  private readonly view = vscode.window.createTreeView(viewId, {
    treeDataProvider: this,
    canSelectMany: true,
  });
  private comparison: Comparison | undefined;
  private groups: Row[] = [];
  private shown = 0;
  private following: vscode.Disposable | undefined;

  constructor(private readonly services: Services) {}

  /** `groups` spares the first load, for a caller that has them already. */
  async show(comparison: Comparison, groups?: readonly ComparedGroup[]): Promise<void> {
    this.draw(comparison, groups ?? (await load(comparison)));
    await this.setContext();
    await vscode.commands.executeCommand(`${viewId}.focus`);
  }

  async refresh(): Promise<void> {
    const { comparison } = this;
    const groups = comparison && (await load(comparison));
    if (groups && comparison === this.comparison) this.draw(comparison, groups);
  }

  async closeIf(comparison: Comparison): Promise<void> {
    if (comparison === this.comparison) await this.close();
  }

  async close(): Promise<void> {
    this.draw(undefined, []);
    await this.setContext();
  }

  /** `copy` takes a row and the selection, as the view's menus pass them. */
  async copy(direction: Direction, [clicked, selection]: readonly unknown[]): Promise<void> {
    const rows = (Array.isArray(selection) ? selection : [clicked]) as (Partial<Row> | undefined)[];
    const marks: ComparedGroup['marks'] =
      direction === 'toRight' ? ['toRight', 'overwrite'] : ['toLeft', 'take'];
    const files = rows.flatMap((row) =>
      row?.group?.marks.some((mark) => marks.includes(mark)) ? (row.file ?? row.group.files) : [],
    );
    if (files.length === 0)
      throw new FileError('invalid', 'Choose this command from a row of the comparison');
    await this.thenRefresh(this.comparison?.copy?.([...new Set(files.map(({ path }) => path))], direction));
  }

  deploy(): Promise<void> {
    return this.thenRefresh(this.comparison?.deploy?.());
  }

  getChildren(row?: Row): Row[] {
    if (row)
      return row.file ? [] : row.group.files.map((file) => ({ ...row, id: `${row.id} ${file.path}`, file }));
    this.changes.didReadTop();
    return this.groups;
  }

  getTreeItem({ id, group, file }: Row): vscode.TreeItem {
    const { Expanded, Collapsed } = vscode.TreeItemCollapsibleState;
    const common = { id, contextValue: ['compared', ...group.marks].join('.') };
    if (!file)
      return {
        ...common,
        label: group.label,
        description: group.files.length.toLocaleString('en'),
        iconPath: new vscode.ThemeIcon(group.icon),
        collapsibleState: group.files.length > mostOpenRows ? Collapsed : Expanded,
      };
    const name = oneLine(nameOf(file.path));
    return {
      ...common,
      label: name,
      description: oneLine([relativeAncestorsOf(file.path)[0], file.remark].filter(Boolean).join(' · ')),
      tooltip: [file.path, file.remark].filter(Boolean).join('\n'),
      // The URI gives the icon. One of a real file would bring that file's colours from other features.
      resourceUri: vscode.Uri.from({ scheme: 'devicefs-compared', path: `/${file.path}` }),
      iconPath: vscode.ThemeIcon.File,
      command: openingCommand(this.services, file),
    };
  }

  dispose(): void {
    this.following?.dispose();
    this.view.dispose();
    this.changes.dispose();
  }

  private async thenRefresh(work: Promise<unknown> | undefined): Promise<void> {
    await work;
    if (!this.comparison?.follow) await this.refresh();
  }

  private draw(comparison: Comparison | undefined, groups: readonly ComparedGroup[]): void {
    if (comparison !== this.comparison) {
      this.shown++;
      this.following?.dispose();
      this.following = comparison?.follow?.(
        (now) => comparison === this.comparison && this.draw(comparison, now),
      );
    }
    this.comparison = comparison;
    this.groups = groups
      .filter(({ files }) => files.length > 0)
      .map((group) => ({ id: `${this.shown} ${group.label}`, group }));
    const lines = [comparison?.heading, this.groups.length === 0 && 'Nothing differs.'].filter(Boolean);
    this.view.message = comparison && withoutLinks(asLabel(lines.join(' ')));
    this.changes.refreshAll();
  }

  private setContext(): Thenable<unknown> {
    const kind = this.comparison && (this.comparison.deploy ? 'deployment' : 'folders');
    return vscode.commands.executeCommand('setContext', 'devicefs.comparison', kind);
  }
}

function load(comparison: Comparison): Thenable<readonly ComparedGroup[]> {
  return withCancelButton('Comparing', (signal) => comparison.load(signal));
}

/** `openingCommand` opens the diff of a file that both sides have, or else the one file. */
export function openingCommand(
  { uris }: Services,
  { path, left, right }: ComparedFile,
): vscode.Command | undefined {
  const sides = [left, right].filter((side) => side !== undefined);
  const places = sides.map((side) => side.host || 'this computer');
  const title = `${nameOf(path)} (${places[0] === places[1] ? 'left ↔ right' : places.join(' ↔ ')})`;
  const files = sides.map((side) => uris.toUri(side));
  if (files.length === 2) return { command: 'vscode.diff', title: 'Compare', arguments: [...files, title] };
  return files[0] && { command: 'vscode.open', title: 'Open', arguments: files };
}

export async function openCompared(services: Services, file: ComparedFile): Promise<void> {
  const opening = openingCommand(services, file);
  if (opening)
    await vscode.commands.executeCommand(opening.command, ...((opening.arguments ?? []) as unknown[]));
}
