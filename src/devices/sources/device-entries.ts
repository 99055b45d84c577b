import { FileError } from '../../base/file-error';
import { alternatives } from '../../base/words';
import { deviceKinds, kindOf } from '../../transports/kinds';
import type { ListedDevice, SourceContent } from '../catalog';
import { parseAddress } from './address';

const settingsOrigin = 'settings';

/** `namesOfField` holds each field, by the names that people and other extensions give it. */
const namesOfField: Record<string, readonly string[]> = {
  name: ['name', 'label'],
  host: ['host', 'hostname', 'address', 'uri', 'url'],
  user: ['user', 'username'],
  ...Object.fromEntries(deviceKinds.flatMap(({ address }) => Object.entries(address.entryKeys ?? {}))),
  folder: ['folder', 'path', 'root', 'remotepath'],
};
const listKeys = deviceKinds.flatMap(({ address }) => address.listKeys ?? []);
const knownNames = Object.values(namesOfField).flat();

type Fields = Partial<Record<string, string>>;

/** The setting is a list, but one entry alone, or a map from names to entries, is clear enough. */
export function entriesOf(setting: unknown): unknown[] {
  if (Array.isArray(setting)) return setting;
  if (!isObject(setting)) return setting ? [setting] : [];
  if (Object.keys(setting).some((key) => knownNames.includes(key.toLowerCase()))) return [setting];
  return Object.entries(setting).map(([name, entry]) =>
    isObject(entry) ? { name, ...entry } : { name, host: entry },
  );
}

/** No problem quotes a value, since it may hold a password. */
export function readEntries(entries: readonly unknown[]): SourceContent {
  const devices: ListedDevice[] = [];
  const problems: string[] = [];
  for (const [index, entry] of entries.entries()) {
    const subject = `Entry ${index + 1} of devicefs.devices`;
    try {
      devices.push(parseEntry(entry));
      problems.push(...unusedKeys(entry).map((key) => `${subject}: ${whyUnused(key)}`));
    } catch (error) {
      problems.push(`${subject} is left out. ${FileError.from(error).message}`);
    }
  }
  return { devices, problems };
}

/** Letter case does not count, since VS Code lower-cases hosts. */
export function namesDevice(
  entry: unknown,
  { scheme, host }: Pick<ListedDevice, 'scheme' | 'host'>,
): boolean {
  const [device] = readEntries([entry]).devices;
  return device?.scheme === scheme && device.host.toLowerCase() === host.toLowerCase();
}

/** `parseEntry` throws with the cause. */
export function parseEntry(entry: unknown): ListedDevice {
  const fields = fieldsOf(entry);
  const { scheme, host, path } = addressIn(fields);
  const kind = kindOf(scheme);
  const starts = deviceKinds.map((one) => `with ${one.scheme}://`).join(', ');
  if (!kind) throw new Error(`An address starts ${starts} or with the host.`);
  const folder = fields.folder ?? (path.length > 1 ? path : undefined);
  return {
    scheme,
    origin: settingsOrigin,
    label: fields.name,
    folder,
    ...kind.address.parseEntry(host, fields),
  };
}

function addressIn(fields: Fields): { scheme: string; host: string; path: string } {
  const hostKeys = deviceKinds.flatMap(({ scheme, address }) =>
    (address.hostKeys ?? []).map((key) => ({ scheme, key })),
  );
  for (const { scheme, key } of hostKeys) {
    const host = fields[key];
    if (host) return { scheme, host, path: '' };
  }
  if (fields.host) return parseAddress(fields.host);
  throw new Error(`It names no ${alternatives(['host', ...hostKeys.map(({ key }) => key)])}.`);
}

function fieldsOf(entry: unknown): Fields {
  if (typeof entry === 'string') return { host: entry.trim() };
  if (!isObject(entry)) throw new Error('It must be an address, or an object with a "host".');
  const fields: Record<string, string> = {};
  for (const [key, value] of Object.entries(entry)) {
    const [field] = Object.entries(namesOfField).find(([, names]) => names.includes(key.toLowerCase())) ?? [];
    if (!field || value === null || value === undefined) continue;
    if (listKeys.includes(field)) {
      const isList =
        Array.isArray(value) &&
        Boolean(value[0]) &&
        value.every((word) => typeof word === 'string' && !word.includes('\0'));
      if (!isList) throw new Error(`"${key}" must be a list of words, such as ["chroot", "/srv/jail"].`);
      fields[field] = JSON.stringify(value);
      continue;
    }
    if (typeof value !== 'string' && typeof value !== 'number') throw new Error(`"${key}" must be text.`);
    if (String(value).trim()) fields[field] = String(value).trim();
  }
  return fields;
}

function unusedKeys(entry: unknown): string[] {
  return isObject(entry) ? Object.keys(entry).filter((key) => !knownNames.includes(key.toLowerCase())) : [];
}

function whyUnused(key: string): string {
  return /^pass/i.test(key)
    ? `"${key}" is never used. Remove it, since settings are not secret. You will be asked instead.`
    : `"${key}" is not known. The keys are ${Object.keys(namesOfField).join(', ')}.`;
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
