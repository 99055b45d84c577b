import * as vscode from 'vscode';
import { ignore, within } from '../../base/async';
import { FileError } from '../../base/file-error';
import type { ListedDevice } from '../../devices/catalog';
import type { Device } from '../../devices/device';
import type { FileChange } from '../../devices/devices';
import { isFolder, type Entry } from '../../engines/file-info';
import { isAtOrBelow } from '../../path/device-paths';
import type { FilePath } from '../../path/file-path';
import type { ForwardList } from '../../ports/forward-list';
import type { Services } from '../services';
import { TreeChanges } from '../widgets/tree-changes';
import type { DeviceGroups, Group } from './device-groups';
import {
  BranchRow,
  DeviceRow,
  FileRow,
  FolderRow,
  ForwardRow,
  GroupRow,
  isEntryRow,
  messageRow,
} from './rows';

type Row = vscode.TreeItem;

/** `firstListMs` is how long the first showing waits for every list, rather than say that there are no devices. */
const firstListMs = 1500;

/** The rows of the view. VS Code asks for them again whenever it likes, so only expanding a device connects. */
export class DeviceTree implements vscode.TreeDataProvider<Row> {
  private readonly changes = new TreeChanges<Row>();
  /**
   * `deviceRows` holds the rows by id. VS Code refreshes a row only when it is given the same object that it holds.
   */
  private readonly deviceRows = new Map<string | undefined, DeviceRow>();
  private readonly listedFolders = new Map<string | undefined, FolderRow>();
  /** The ids of the devices' rows that have ever been expanded. */
  private readonly expandedOnce = new Set<string | undefined>();
  private readonly parents = new WeakMap<Row, Row | undefined>();
  private firstList?: Promise<void>;

  readonly onDidChangeTreeData = this.changes.event;

  constructor(
    private readonly services: Services,
    private readonly groups: DeviceGroups,
    private readonly forwards: ForwardList,
  ) {}

  start(): vscode.Disposable[] {
    const { devices } = this.services;
    return [
      this.changes,
      this.groups.onDidChange(() => this.refresh()),
      devices.onDidChangeState((device) => this.refresh(this.rowsOfDevice(device))),
      this.forwards.onDidChange((device) =>
        this.refresh(this.isListed(device) ? this.rowsOfDevice(device) : undefined),
      ),
      devices.onDidChangeFiles((changes) => this.refresh(this.foldersChangedBy(changes))),
    ];
  }

  /** `refresh` refreshes the given rows, or else the whole tree. */
  refresh(rows?: Row[]): void {
    if (rows) this.changes.refresh(rows);
    else this.changes.refreshAll();
  }

  /** Connects the device of a row that the user has expanded. A failure shows in the rows below it. */
  async didExpand(row: DeviceRow): Promise<void> {
    this.expandedOnce.add(row.id);
    const device = await this.services.devices.deviceOf(row.root);
    device.connector.resume();
    await device.session().catch(ignore);
  }

  getTreeItem(row: Row): Row {
    if (!(row instanceof DeviceRow)) return row;
    const device = this.deviceOf(row);
    return row.showing(device?.connector, this.forwards.of(device));
  }

  getParent(row: Row): Row | undefined {
    return this.parents.get(row);
  }

  async getChildren(parent?: Row): Promise<Row[]> {
    const rows = await this.rowsBelow(parent);
    for (const row of rows) this.parents.set(row, parent);
    return rows;
  }

  /** `rowOf` finds the row of a path at any depth below a folder's row. */
  async rowOf(path: FilePath, folder: FolderRow): Promise<Row | undefined> {
    const row = (await this.getChildren(folder))
      .filter(isEntryRow)
      .find((one) => isAtOrBelow(path.path, one.path.path));
    return row instanceof FolderRow && row.path.path !== path.path ? this.rowOf(path, row) : row;
  }

  private async rowsBelow(row?: Row): Promise<Row[]> {
    if (row instanceof GroupRow) return this.rowsOf(row.id, row.group);
    if (row instanceof BranchRow) return this.rowsOf(row.id, await this.groups.branch(row.scheme, row.path));
    // VS Code drops the event of an expansion that meets a refresh, and then only asks for the rows.
    if (row instanceof DeviceRow && !this.expandedOnce.has(row.id)) this.didExpand(row).catch(ignore);
    if (row instanceof DeviceRow) {
      const forwards = this.forwards.of(this.deviceOf(row)).map((forward) => new ForwardRow(row, forward));
      return [...forwards, ...(this.whyNotConnected(row) ?? this.topFolders(row))];
    }
    if (row instanceof FolderRow) return this.whyNotConnected(row.owner) ?? this.entriesIn(row);
    if (row) return [];
    await (this.firstList ??= this.readFirstList());
    this.changes.didReadTop();
    this.deviceRows.clear();
    this.listedFolders.clear();
    return [...this.groups.all, ...this.unlistedWithForwards()].map((group) => new GroupRow(group));
  }

  /** A forward needs a row even where no group lists its device, such as a container under another user's name. */
  private unlistedWithForwards(): Group[] {
    const devices = [...new Set(this.forwards.all.map(({ device }) => device))]
      .filter((device) => !this.isListed(device))
      .map(({ root: { scheme, host } }) => ({ scheme, host, origin: 'handler', isRemovable: false }));
    return devices.length > 0 ? [{ label: 'Forwarded Ports', devices, problems: [] }] : [];
  }

  private isListed(device: Device): boolean {
    return this.groups.all.some(({ devices }) =>
      devices.some((one) => this.deviceOf({ device: one }) === device),
    );
  }

  rowsOfDevice(device: Device): DeviceRow[] {
    return [...this.deviceRows.values()].filter((row) => this.deviceOf(row) === device);
  }

  private async readFirstList(): Promise<void> {
    await within(firstListMs, this.groups.reload(), () => undefined);
    // VS Code shows the welcome text of an empty view even before the extension runs.
    void vscode.commands.executeCommand('setContext', 'devicefs.hasListed', true);
  }

  private rowsOf(id: string | undefined, group: Group): Row[] {
    const taken = new Set<string>();
    const rows = group.devices.map((device, index) => {
      // Two of Qt Creator's devices may have one address.
      const name = JSON.stringify([id, device.scheme, device.host]);
      const row = new DeviceRow(taken.has(name) ? name + index : name, device, this.services.uris);
      taken.add(name);
      this.deviceRows.set(row.id, row);
      return row;
    });
    const { scheme = '', path = [], branches = [] } = group.tree ?? {};
    return [
      ...branches.map((name) => new BranchRow(scheme, [...path, name])),
      ...rows,
      ...group.problems.map((problem) => messageRow('warning', problem)),
    ];
  }

  private whyNotConnected(row: DeviceRow): Row[] | undefined {
    const { state, problem } = this.deviceOf(row)?.connector ?? {};
    if (state === 'connected') return undefined;
    const connect = { command: 'devicefs.connect', arguments: [row.uri] };
    if (state === 'connecting') return [messageRow('ellipsis', { ...connect, text: 'Connecting…' })];
    const button = messageRow('plug', { ...connect, text: problem ? 'Try again' : 'Connect' });
    return problem
      ? [messageRow('error', { text: problem.message, command: 'devicefs.showLog' }), button]
      : [button];
  }

  private topFolders(row: DeviceRow): Row[] {
    const { root, device } = row;
    const home = root.resolvePath(this.deviceOf(row)?.connector.current?.engine.account.home ?? '/');
    const named = device.folder ? [home.resolvePath(device.folder.replace(/^~(?=\/|$)/, '.'))] : [];
    const folders = new Map([...named, home, root].map((path) => [path.path, path]));
    return [...folders.values()].map((path) => {
      const folder = new FolderRow(row, row, path, this.services.uris, path.path);
      if (path.equals(home) && !path.equals(root)) folder.description = 'home';
      return folder;
    });
  }

  private async entriesIn(folder: FolderRow): Promise<Row[]> {
    const { devices, notices, uris } = this.services;
    this.listedFolders.set(folder.id, folder);
    try {
      return sorted(await devices.entryList(folder.path)).map((entry) =>
        isFolder(entry)
          ? new FolderRow(folder, folder.owner, folder.path.pathAppended(entry.name), uris)
          : new FileRow(folder, entry, uris),
      );
    } catch (error) {
      const failure = FileError.from(error);
      const asRoot = { text: 'Open as Root', command: 'devicefs.openAsRoot', arguments: [folder.uri] };
      return [
        messageRow('error', { text: failure.explanation, command: 'devicefs.refresh' }),
        ...(notices.mayRootHelp(failure) ? [messageRow('shield', asRoot)] : []),
      ];
    }
  }

  private foldersChangedBy(changes: readonly FileChange[]): Row[] {
    if (this.listedFolders.size === 0) return [];
    const keyOf = (path: FilePath): string => path.toString().toLowerCase();
    const parents = new Set(
      changes.flatMap(({ type, path }) => (type === 'changed' ? [] : keyOf(path.parentDir()))),
    );
    return [...this.listedFolders.values()].filter(({ path }) => parents.has(keyOf(path)));
  }

  /** Only a scheme's own list is sure to spell a host as the device does. */
  private deviceOf({ device: { scheme, host, origin } }: { device: ListedDevice }): Device | undefined {
    const spelled = (name: string): string => (origin === 'handler' ? name : name.toLowerCase());
    return this.services.devices.inUse.find(
      ({ root }) => root.scheme === scheme && spelled(root.host) === spelled(host),
    );
  }
}

function sorted(entries: readonly Entry[]): Entry[] {
  const byName = new Intl.Collator(undefined, { numeric: true });
  return entries.toSorted(
    (one, other) => Number(isFolder(other)) - Number(isFolder(one)) || byName.compare(one.name, other.name),
  );
}
