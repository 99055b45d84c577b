import { Emitter } from '../../base/events';
import { FileError } from '../../base/file-error';
import type { DeviceList, ListedDevice } from '../../devices/catalog';
import { qtOrigin } from '../../devices/sources/qt-devices';
import { deviceKinds, kindOf, variantOf } from '../../transports/kinds';
import type { Services } from '../services';
import type { DeviceSources } from './device-sources';

export interface ListingProblem {
  readonly text: string;
  /** `command` is what a click on it runs. */
  readonly command: string;
  readonly arguments?: unknown[];
}

export interface Group {
  readonly label: string;
  readonly devices: readonly (ListedDevice & { readonly isRemovable: boolean })[];
  readonly problems: readonly ListingProblem[];
  readonly startsCollapsed?: boolean;
  /** The group has these branches of the scheme below the path, such as the namespaces of a cluster. */
  readonly tree?: {
    readonly scheme: string;
    readonly path: readonly string[];
    readonly branches: readonly string[];
  };
}

/**
 * `DeviceGroups` holds the top of the view. Each scheme is read by itself, since a Docker daemon may be slow to
 * answer.
 */
export class DeviceGroups {
  private readonly byScheme = new Map<string, Group[]>();
  private readonly latestRequest = new Map<string, symbol>();
  private readonly changes = new Emitter<void>();
  private qtCreator: Group[] = [];
  private readonly schemesWithDevices = new Set<string>();

  /** `onDidChange` fires only when the groups differ from before. */
  readonly onDidChange = this.changes.on;

  constructor(
    private readonly services: Services,
    private readonly sources: DeviceSources,
  ) {}

  get all(): Group[] {
    const groups = this.services.catalog.schemes.flatMap((scheme) => this.byScheme.get(scheme) ?? []);
    return [...groups, ...this.qtCreator].filter(
      ({ devices, problems, tree }) => devices.length + problems.length + (tree?.branches.length ?? 0) > 0,
    );
  }

  /** `reload` never connects, and never rejects. */
  async reload(schemes = this.services.catalog.schemes): Promise<void> {
    await Promise.allSettled(schemes.map((scheme) => this.reloadScheme(scheme)));
  }

  /** `branch` asks the server, and never rejects. */
  async branch(scheme: string, path: readonly string[]): Promise<Group> {
    try {
      const { devices, branches } = await this.services.catalog.listBranch(scheme, path);
      const problems =
        devices.length + branches.length > 0
          ? []
          : [{ text: 'Nothing is here', command: 'devicefs.refresh' }];
      return { ...this.group('', devices, problems), tree: { scheme, path, branches } };
    } catch (error) {
      return this.group('', [], [{ text: FileError.from(error).message, command: 'devicefs.refresh' }]);
    }
  }

  private async reloadScheme(scheme: string): Promise<void> {
    const request = Symbol();
    this.latestRequest.set(scheme, request);
    const list = await this.services.catalog.list(scheme);
    const qt = await this.sources.qtCreator.read();
    if (this.latestRequest.get(scheme) !== request) return;

    const before = JSON.stringify(this.all);
    const devices = list.devices.filter(({ origin }) => origin !== qtOrigin);
    this.byScheme.set(scheme, this.groupsOf(scheme, { ...list, devices }));
    this.qtCreator = [
      this.group('Qt Creator', qt.devices, qt.problems.map(inSetting('qtCreator.devicesFile'))),
    ];
    if (JSON.stringify(this.all) !== before) this.changes.fire();
  }

  /** `groupsOf` makes one group for each variant of the scheme's kind. The first has the problems. */
  private groupsOf(scheme: string, { devices, branches, problem, failure }: DeviceList): Group[] {
    if (devices.length > 0) this.schemesWithDevices.add(scheme);
    // Many users have no Docker, and should see no error about it.
    const isNews = problem && (failure !== 'noDaemon' || this.schemesWithDevices.has(scheme));
    // A failure to connect may take a login to fix.
    const command = failure ? 'devicefs.findContainers' : 'devicefs.refresh';
    const problems: ListingProblem[] = isNews ? [{ text: problem.message, command }] : [];
    if (scheme === deviceKinds[0]?.scheme)
      problems.push(...this.sources.configured.read().problems.map(inSetting('devices')));
    const sorted = devices.toSorted(
      (one, other) => Number(one.running === false) - Number(other.running === false),
    );
    const variants = Object.values(kindOf(scheme)?.variants ?? [variantOf({ scheme })]);
    return variants.map(({ groupLabel, startsCollapsed }, index) => {
      const members = sorted.filter((device) => variantOf(device).groupLabel === groupLabel);
      return {
        ...this.group(groupLabel, members, index === 0 ? problems : []),
        startsCollapsed,
        tree: { scheme, path: [], branches: index === 0 ? branches : [] },
      };
    });
  }

  private group(label: string, devices: readonly ListedDevice[], problems: readonly ListingProblem[]): Group {
    const marked = devices.map((device) => ({ ...device, isRemovable: this.sources.isRemovable(device) }));
    return { label, devices: marked, problems };
  }
}

function inSetting(name: string): (text: string) => ListingProblem {
  return (text) => ({ text, command: 'workbench.action.openSettings', arguments: [`devicefs.${name}`] });
}
