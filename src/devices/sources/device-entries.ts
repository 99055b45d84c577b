import { FileError } from '../../base/file-error';
import { parseDeviceName } from '../../transports/docker/device-names';
import type { ListedDevice, Reading } from '../catalog';
import { localFile, parseAddress, sshHost } from './address';

const settingsOrigin = 'settings';

/** Each field, by the names that people and other extensions give it. */
const namesOfField = {
  name: ['name', 'label'],
  host: ['host', 'hostname', 'address', 'uri', 'url'],
  user: ['user', 'username'],
  port: ['port'],
  keyFile: ['keyfile', 'identityfile', 'privatekeypath'],
  jumpHost: ['jumphost', 'proxyjump'],
  container: ['container'],
  image: ['image'],
  folder: ['folder', 'path', 'root', 'remotepath'],
};
const knownNames = Object.values(namesOfField).flat();

type Fields = Partial<Record<keyof typeof namesOfField, string>>;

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
export function readEntries(entries: readonly unknown[]): Reading {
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

/** Throws with the cause. */
export function parseEntry(entry: unknown): ListedDevice {
  const fields = fieldsOf(entry);
  const inDocker = fields.container ?? fields.image;
  if (!inDocker && !fields.host) throw new Error('It names no host, container or image.');
  const address = inDocker ? { scheme: 'docker', host: inDocker, path: '' } : parseAddress(fields.host ?? '');
  const { scheme, path } = address;
  const folder = fields.folder ?? (path.length > 1 ? path : undefined);
  const common = { scheme, origin: settingsOrigin, label: fields.name, folder };

  if (scheme === 'docker') {
    const { name, user } = parseDeviceName(fields.user ? `${fields.user}@${address.host}` : address.host);
    const kind = fields.image || /[:/]/.test(name) ? 'image' : 'container';
    return { ...common, kind, host: user ? `${user}@${name}` : name };
  }
  if (scheme !== 'ssh') throw new Error('An address starts with ssh://, with docker:// or with the host.');
  const keyFile = fields.keyFile && localFile(fields.keyFile);
  const jumpHost = fields.jumpHost && sshHost(parseAddress(fields.jumpHost).host);
  const options = keyFile || jumpHost ? { keyFile, jumpHost } : undefined;
  return { ...common, kind: 'host', host: sshHost(address.host, fields.user, fields.port), options };
}

function fieldsOf(entry: unknown): Fields {
  if (typeof entry === 'string') return { host: entry.trim() };
  if (!isObject(entry)) throw new Error('It must be an address, or an object with a "host".');
  const fields: Record<string, string> = {};
  for (const [key, value] of Object.entries(entry)) {
    const [field] = Object.entries(namesOfField).find(([, names]) => names.includes(key.toLowerCase())) ?? [];
    if (!field || value === null || value === undefined) continue;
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
