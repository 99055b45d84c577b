import { Emitter } from '../../base/events';
import type { DeviceList, ListedDevice } from '../../devices/catalog';
import { qtOrigin } from '../../devices/sources/qt-devices';
import type { Services } from '../ui/services';
import type { DeviceSources } from './device-sources';

export interface Problem {
  readonly text: string;
  /** What a click on it runs. */
  readonly command: string;
  readonly arguments?: unknown[];
}

export interface Group {
  readonly label: string;
  readonly devices: readonly (ListedDevice & { readonly isRemovable: boolean })[];
  readonly problems: readonly Problem[];
  readonly startsClosed?: boolean;
}

/** The top of the view. Each scheme is read by itself, since a Docker engine may be slow to answer. */
export class DeviceGroups {
  private readonly byScheme = new Map<string, Group[]>();
  private readonly latestRequest = new Map<string, symbol>();
  private readonly changes = new Emitter<void>();
  private qtCreator: Group[] = [];
  private hasSeenContainers = false;

  /** Only when something is different. */
  readonly onDidChange = this.changes.on;

  constructor(
    private readonly services: Services,
    private readonly sources: DeviceSources,
  ) {}

  get all(): Group[] {
    const groups = this.services.catalog.schemes.flatMap((scheme) => this.byScheme.get(scheme) ?? []);
    return [...groups, ...this.qtCreator].filter(
      ({ devices, problems }) => devices.length + problems.length > 0,
    );
  }

  /** Never connects, and never rejects. */
  async reload(schemes = this.services.catalog.schemes): Promise<void> {
    await Promise.allSettled(schemes.map((scheme) => this.reloadScheme(scheme)));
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

  private groupsOf(scheme: string, list: DeviceList): Group[] {
    if (scheme === 'docker') return this.dockerGroups(list);
    const problems: Problem[] = list.problem
      ? [{ text: list.problem.message, command: 'devicefs.refresh' }]
      : [];
    if (scheme !== 'ssh') return [this.group(scheme, list.devices, problems)];
    problems.push(...this.sources.configured.read().problems.map(inSetting('devices')));
    return [this.group('SSH Hosts', list.devices, problems)];
  }

  private dockerGroups({ devices, problem, failure }: DeviceList): Group[] {
    this.hasSeenContainers ||= devices.length > 0;
    // Many users have no Docker, and want no word of it.
    const isNews = problem && (this.hasSeenContainers || failure !== 'noEngine');
    const problems = isNews ? [{ text: problem.message, command: 'devicefs.findContainers' }] : [];
    const containers = devices
      .filter(({ kind }) => kind !== 'image')
      .toSorted((one, other) => Number(one.running === false) - Number(other.running === false));
    const images = devices.filter(({ kind }) => kind === 'image');
    return [
      this.group('Containers', containers, problems),
      { ...this.group('Images', images, []), startsClosed: true },
    ];
  }

  private group(label: string, devices: readonly ListedDevice[], problems: readonly Problem[]): Group {
    const marked = devices.map((device) => ({ ...device, isRemovable: this.sources.isRemovable(device) }));
    return { label, devices: marked, problems };
  }
}

function inSetting(name: string): (text: string) => Problem {
  return (text) => ({ text, command: 'workbench.action.openSettings', arguments: [`devicefs.${name}`] });
}
