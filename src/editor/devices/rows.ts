import * as vscode from 'vscode';
import { lacksOf } from '../../devices/catalog';
import type { Connector, DeviceState } from '../../devices/connector';
import { followed, type Entry } from '../../engines/file-info';
import { FilePath } from '../../path/file-path';
import { localAddressOf, type ListedForward } from '../../ports/forward-list';
import type { Capability } from '../../transports/device-kind';
import { kindOf, variantOf } from '../../transports/kinds';
import { oneLine } from '../host/plain-text';
import type { HasUri } from '../host/selection';
import type { Uris } from '../host/uris';
import type { Group, ListingProblem } from './device-groups';

const { None, Collapsed, Expanded } = vscode.TreeItemCollapsibleState;

const lookOfState: Record<DeviceState, { words?: string; icon?: string; color?: string }> = {
  disconnected: {},
  connecting: { words: 'connecting…', icon: 'loading~spin' },
  connected: { words: 'connected', color: 'charts.green' },
  lost: { words: 'connection lost', icon: 'debug-disconnect', color: 'list.warningForeground' },
  failed: { words: 'could not connect', icon: 'error', color: 'list.errorForeground' },
};

/** The `when` clauses of the manifest look for these. */
const markOfLack: Record<Capability, string> = {
  terminal: '.noTerminal',
  remove: '.noTrash',
  write: '.noChanges',
};

export class GroupRow extends vscode.TreeItem {
  constructor(readonly group: Group) {
    super(group.label, group.startsCollapsed ? Collapsed : Expanded);
    this.id = group.label;
    this.description = group.devices.length > 0 && String(group.devices.length);
  }
}

/** A BranchRow asks its server only when it is expanded. */
export class BranchRow extends vscode.TreeItem {
  constructor(
    readonly scheme: string,
    readonly path: readonly string[],
  ) {
    super(oneLine(path.at(-1) ?? ''), Collapsed);
    this.id = JSON.stringify([scheme, ...path]);
    this.iconPath = new vscode.ThemeIcon(kindOf(scheme)?.branchIcons?.[path.length - 1] ?? 'folder');
  }
}

export class DeviceRow extends vscode.TreeItem implements HasUri {
  readonly isWholeDevice = true;
  readonly root: FilePath;
  readonly uri: vscode.Uri;
  /**
   * `menuMarks` returns the marks for the menus of this row and of those below it, such as `.noTerminal.noTrash`.
   */
  menuMarks = '';

  constructor(
    id: string,
    readonly device: Group['devices'][number],
    uris: Uris,
  ) {
    super(oneLine(device.label ?? device.shortName ?? device.host), Collapsed);
    this.id = id;
    this.root = FilePath.fromParts(device.scheme, device.host, '/');
    this.uri = uris.toUri(this.root);
  }

  showing(connector: Connector | undefined, forwards: readonly ListedForward[]): this {
    const { scheme, host, label, description, running, origin, isRemovable } = this.device;
    const state = connector?.state ?? 'disconnected';
    const idleColor = running === false ? 'disabledForeground' : undefined;
    const { words, icon = variantOf(this.device).icon, color = idleColor } = lookOfState[state];
    const { identity } = connector ?? {};
    const details = [
      words,
      forwards.length > 0 && `forwarding ${forwards.map(({ port }) => port).join(', ')}`,
      // The list follows the current context, and a device that is in use does not.
      this.device.context &&
        identity &&
        identity.context !== this.device.context &&
        `still on ${identity.label}`,
      running !== undefined && (running ? 'running' : 'not running'),
      label !== host && label && host,
      description,
      origin === 'recent' && 'recent',
    ];
    this.description = details.filter(Boolean).join(' · ');
    // VS Code heeds this only when it first shows the row.
    this.collapsibleState = forwards.length > 0 ? Expanded : Collapsed;
    this.iconPath = new vscode.ThemeIcon(icon, color ? new vscode.ThemeColor(color) : undefined);
    this.tooltip = [
      `${scheme}://${host}`,
      description,
      identity && `Leads to ${identity.label}`,
      connector?.problem?.message ?? words ?? 'not connected',
    ]
      .filter(Boolean)
      .join('\n');
    const lacks = connector?.current ? (connector.current.lacks ?? []) : lacksOf(this.device);
    this.menuMarks = lacks.map((capability) => markOfLack[capability]).join('');
    this.contextValue = `device.${state}${this.menuMarks}${isRemovable ? '.removable' : ''}`;
    return this;
  }
}

export class ForwardRow extends vscode.TreeItem {
  constructor(
    parent: DeviceRow,
    readonly forward: ListedForward,
  ) {
    const { port, localPort } = forward;
    const name = `Port ${port}`;
    super(name, None);
    this.id = idBelow(parent, name);
    // A narrow view cuts the end of the row, which must not be the number that differs.
    this.description = localPort === port ? 'forwarded' : `→ ${localPort}`;
    this.tooltip = `${name} is forwarded to ${localAddressOf(forward)}`;
    this.iconPath = new vscode.ThemeIcon('radio-tower');
    this.contextValue = 'forward';
  }
}

export class FolderRow extends vscode.TreeItem implements HasUri {
  readonly uri: vscode.Uri;
  /** The folders right below a device, such as its home, are not renamed or deleted from the view. */
  readonly isTop: boolean;

  constructor(
    parent: vscode.TreeItem,
    readonly owner: DeviceRow,
    readonly path: FilePath,
    uris: Uris,
    name = path.fileName(),
  ) {
    super(oneLine(name), Collapsed);
    this.id = idBelow(parent, name);
    this.uri = this.resourceUri = uris.toUri(path);
    this.iconPath = vscode.ThemeIcon.Folder;
    this.tooltip = path.displayName();
    this.isTop = parent === owner;
    this.contextValue = `folder${this.isTop ? '.top' : ''}${owner.menuMarks}`;
  }
}

export class FileRow extends vscode.TreeItem implements HasUri {
  readonly uri: vscode.Uri;
  readonly path: FilePath;

  constructor(parent: FolderRow, entry: Entry, uris: Uris) {
    super(oneLine(entry.name), None);
    const path = (this.path = parent.path.pathAppended(entry.name));
    this.id = idBelow(parent, entry.name);
    this.uri = this.resourceUri = uris.toUri(path);
    this.iconPath = vscode.ThemeIcon.File;
    this.description = followed(entry).type === 'link' ? 'broken link' : entry.type !== 'file' && entry.type;
    this.tooltip = path.displayName();
    this.contextValue = `file${mayRun(entry) ? '.runnable' : ''}${parent.owner.menuMarks}`;
    this.command = { title: 'Open', command: 'vscode.open', arguments: [this.uri] };
  }
}

export function isEntryRow(row: unknown): row is FileRow | FolderRow {
  return row instanceof FileRow || row instanceof FolderRow;
}

/** Run on Device also takes a script that has no permission to run. */
function mayRun(entry: Entry): boolean {
  const { type, mode } = followed(entry);
  return type === 'file' && ((mode & 0o111) !== 0 || /\.(sh|bash|py|pl|lua)$/.test(entry.name));
}

/** `messageRow` returns a row that shows a message in place of entries. */
export function messageRow(
  icon: string,
  { text, command, arguments: args }: ListingProblem,
): vscode.TreeItem {
  const row = new vscode.TreeItem(oneLine(text), None);
  const color = { error: 'list.errorForeground', warning: 'list.warningForeground' }[icon];
  row.iconPath = new vscode.ThemeIcon(icon, color ? new vscode.ThemeColor(color) : undefined);
  row.tooltip = text;
  row.command = { title: text, command, arguments: args };
  return row;
}

/** One folder can show in several places, and a top folder's name has slashes of its own. */
function idBelow(parent: vscode.TreeItem, name: string): string {
  return `${parent.id}/${encodeURIComponent(name)}`;
}
