import * as vscode from 'vscode';
import { Throttle } from '../../base/throttle';
import { countText } from '../../base/words';
import type { Match } from '../../files/search/matcher';
import { nameOf } from '../../path/device-paths';
import { asLabel, withoutLinks } from '../host/plain-text';
import { fileUri, type SearchedFolder } from '../host/search-folders';
import { TreeChanges } from '../widgets/tree-changes';
import { placeLabel } from './folders';

export interface FileResults {
  readonly id: string;
  readonly file: vscode.Uri;
  readonly name: string;
  readonly place: string;
  readonly encoding: string | undefined;
  readonly matches: Match[];
  readonly startsOpen: boolean;
}

type Row = FileResults | { readonly parent: FileResults; readonly match: Match };

export const viewId = 'devicefs.searchResults';
/** Each open file costs the editor a request at every update. */
export const mostOpenFiles = 50;
/** The side bar is narrow, and the match must be in sight. */
const shownBeforeMatch = 16;
/** The shortest end of a text that has about that length, and does not start inside a word. */
const lastWords = /^.*(?<![\p{L}\p{N}_])(.{12,24})$/su;
export const shownFromMatch = 250;

/** `Results` is the results of one search, as they come. */
export class Results {
  private static made = 0;
  private readonly serial = Results.made++;
  private readonly byUri = new Map<string, FileResults>();
  count = 0;

  constructor(private readonly amongSeveral: boolean) {}

  add(folder: SearchedFolder, path: string, matches: readonly Match[]): void {
    const file = fileUri(folder, path);
    const key = `${file.scheme}://${file.authority}${file.path}`;
    const results = this.byUri.get(key) ?? {
      id: `${this.serial} ${this.byUri.size}`,
      file,
      name: nameOf(path),
      place: placeLabel(folder, path, this.amongSeveral),
      encoding: folder.encoding,
      matches: [],
      startsOpen: this.byUri.size < mostOpenFiles,
    };
    this.byUri.set(key, results);
    for (const match of matches) results.matches.push(match);
    this.count += matches.length;
  }

  /** The files are in the order of their paths, whichever way the device found them. */
  get files(): FileResults[] {
    return [...this.byUri].sort(([one], [other]) => (one < other ? -1 : 1)).map(([, results]) => results);
  }

  get summary(): string {
    return this.count === 0
      ? 'No results'
      : `${countText(this.count, 'result')} in ${countText(this.byUri.size, 'file')}`;
  }
}

/** `ResultsView` is the tree of results, which is in the side bar only between a search and "Clear". */
export class ResultsView implements vscode.TreeDataProvider<Row>, vscode.Disposable {
  private readonly changes = new TreeChanges<Row>();
  readonly onDidChangeTreeData = this.changes.event;
  private readonly view = vscode.window.createTreeView(viewId, {
    treeDataProvider: this,
    showCollapseAll: true,
  });
  private shown: { results: Results; message: () => string } | undefined;

  readonly redraw = new Throttle(300, () => {
    this.view.message = this.shown && withoutLinks(asLabel(this.shown.message()));
    this.changes.refreshAll();
  });

  async show(results: Results, message: () => string, preserveFocus: boolean): Promise<void> {
    this.shown = { results, message };
    this.redraw.now();
    await vscode.commands.executeCommand('setContext', 'devicefs.hasSearchResults', true);
    await vscode.commands.executeCommand(`${viewId}.focus`, { preserveFocus });
  }

  async clear(): Promise<void> {
    this.shown = undefined;
    this.redraw.now();
    await vscode.commands.executeCommand('setContext', 'devicefs.hasSearchResults', false);
  }

  getChildren(row?: Row): Row[] {
    if (row) return 'matches' in row ? row.matches.map((match) => ({ parent: row, match })) : [];
    this.changes.didReadTop();
    return this.shown?.results.files ?? [];
  }

  getTreeItem(row: Row): vscode.TreeItem {
    return 'matches' in row ? fileItem(row) : matchItem(row.parent, row.match);
  }

  dispose(): void {
    this.redraw.cancel();
    this.view.dispose();
    this.changes.dispose();
  }
}

export function rangeOf({ line, column, endLine, endColumn }: Match): vscode.Range {
  return new vscode.Range(line, column, endLine, endColumn);
}

function fileItem({ id, file, name, place, matches, startsOpen }: FileResults): vscode.TreeItem {
  const { Expanded, Collapsed } = vscode.TreeItemCollapsibleState;
  return {
    id,
    label: name,
    description: `${place} (${matches.length})`.trim(),
    resourceUri: file,
    iconPath: vscode.ThemeIcon.File,
    collapsibleState: startsOpen ? Expanded : Collapsed,
  };
}

/** `leadOf` shortens the text before a match. It cuts inside a word only if that is very long. */
export function leadOf(text: string): string {
  const all = text.trimStart();
  if (all.length <= shownBeforeMatch) return all;
  const lead = lastWords.exec(all)?.[1] ?? [...all].slice(-shownBeforeMatch).join('');
  return lead === all ? lead : `…${lead.trimStart()}`;
}

function matchItem({ id, file }: FileResults, match: Match): vscode.TreeItem {
  const { start } = match.preview;
  const [text = ''] = match.preview.text.slice(0, start + shownFromMatch).split('\n');
  const end = Math.min(match.preview.end, text.length);
  const before = `${match.line + 1}: ${leadOf(text.slice(0, start))}`;
  return {
    id: `${id} ${match.line} ${match.column}`,
    label: {
      label: before + text.slice(start),
      highlights: [[before.length, before.length + end - start]],
    },
    tooltip: `Line ${match.line + 1}, column ${match.column + 1}: ${text.trim()}`,
    command: { command: 'vscode.open', title: 'Open', arguments: [file, { selection: rangeOf(match) }] },
  };
}
