import { FileError } from '../../base/file-error';
import { dotted, parseDeviceName } from '../../transports/docker/device-names';
import { sshHost } from '../../transports/ssh/address';
import { findByHost, type ListedDevice, type SourceContent } from '../catalog';
import { localFile } from './address';
import type { QtRecord } from './qt-settings-file';

export const qtOrigin = 'qtcreator';

export interface QtDevice extends ListedDevice {
  /** `id` is what follows `device://`. */
  readonly id?: string;
}

const sshKinds = ['GenericLinuxOsType', 'QdbLinuxOsType', 'QnxOsType'];

/**
 * `devicesOfRecords` takes names, addresses, key files and link devices. Passwords and host key checking are never
 * read.
 */
export function devicesOfRecords(records: readonly QtRecord[]): SourceContent<QtDevice> {
  const devices: QtDevice[] = [];
  const problems: string[] = [];
  for (const record of records) {
    try {
      const device = deviceOf(record, records, []);
      if (!device) continue;
      // An address names one device here, and the wrong board must never open in its place.
      const colliding = findByHost(devices, device.host);
      if (colliding && colliding.options?.jumpHost !== device.options?.jumpHost)
        throw new Error(
          'Another Qt Creator device has the same address but a different jump host. Give one of them an alias in your ssh config.',
        );
      devices.push(device);
    } catch (error) {
      problems.push(
        `Qt Creator's device "${deviceNameOf(record)}" is left out. ${FileError.from(error).message}`,
      );
    }
  }
  return { devices, problems };
}

/** `deviceOf` gives undefined for a kind that has no files to reach, and for a board that has no address yet. */
function deviceOf(
  record: QtRecord,
  all: readonly QtRecord[],
  behind: readonly QtRecord[],
): QtDevice | undefined {
  const kind = record.get('OsType') ?? '';
  const common = { origin: qtOrigin, id: record.get('InternalId'), label: record.get('Name') || undefined };
  if (kind === 'DockerDeviceType')
    return { ...common, scheme: 'docker', variant: 'image', ...imageOf(record) };
  if (!sshKinds.includes(kind) || !record.get('Host')) return undefined;

  const port = record.get('SshPort');
  const host = sshHost(literal(record, 'Host'), literal(record, 'Uname'), port === '22' ? undefined : port);
  const usesKey = record.get('Authentication') === '1';
  const keyFile = usesKey ? localFile(literal(record, 'KeyFile') || '~/.ssh/id_rsa') : undefined;
  const jumpHost = jumpHostOf(record, all, behind);
  const options = keyFile || jumpHost ? { keyFile, jumpHost } : undefined;
  return { ...common, scheme: 'ssh', variant: 'host', host, options };
}

function jumpHostOf(
  record: QtRecord,
  all: readonly QtRecord[],
  behind: readonly QtRecord[],
): string | undefined {
  const id = record.get('LinkDevice') ?? record.get('ExtraData/RemoteLinux.LinkDevice');
  if (!id || /^(direct|Desktop Device)$/i.test(id)) return undefined;
  if (behind.includes(record)) throw new Error('Its link devices lead in a circle.');
  const link = all.find((other) => other.get('InternalId') === id);
  const device = link && deviceOf(link, all, [...behind, record]);
  if (device?.scheme !== 'ssh')
    throw new Error('The device that it is reached through is not an SSH device in the file.');
  return device.host;
}

function imageOf(record: QtRecord): Pick<ListedDevice, 'host' | 'aliases'> {
  const [repository, tag, id] = ['Repo', 'Tag', 'ImageId'].map((key) =>
    record.get(`DockerDeviceData${key}`)?.replace(/^<none>$/, ''),
  );
  const reference = repository ? [repository, tag].filter(Boolean).join(':') : id?.replace(/^sha256:/, '');
  if (!reference) throw new Error('It names no image.');
  parseDeviceName(reference);
  return { host: dotted(reference), aliases: id ? [reference, id] : [reference] };
}

function literal(record: QtRecord, key: string): string {
  const value = record.get(key) ?? '';
  if (value.includes('%{'))
    throw new Error(`Its ${key} holds a %{...} variable, which only Qt Creator can expand.`);
  return value;
}

function deviceNameOf(record: QtRecord): string {
  return record.get('Name') || record.get('InternalId') || 'with no name';
}
