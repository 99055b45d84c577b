// This file turns the `.vscode/sftp.json` of the SFTP extension into entries of `devicefs.deploy`. An entry sends no
// more than its original, to no other place, and logs in as it did. Whatever stands in the way of that becomes a remark.
// The package's main file loads its parts in a way that a bundler cannot follow.
import { parse as parseJsonc, type ParseError } from 'jsonc-parser/lib/esm/main.js';
import { FileError } from '../../base/file-error';
import { decodeText } from '../../base/text';
import { parseEntry } from '../../devices/sources/device-entries';
import { withoutTrailingSpace } from '../../files/patterns';
import { FilePath } from '../../path/file-path';
import {
  chained,
  isConfig,
  isSet,
  leftOut,
  localPathOf,
  loginOf,
  loginRules,
  needNoRemark,
  remarksOnKeys,
  textOf,
  withoutUsualPort,
  type Config,
  type KeyRules,
  type Login,
  type Remark,
} from '../../devices/sources/foreign-logins';

/** What a server of the file is read against. */
export interface Surroundings {
  readonly folder: FilePath;
  /** Every server of the file. */
  readonly servers: readonly Config[];
  /** The setting `remotefs.remote`, to which the key `remote` refers. */
  readonly remotes?: unknown;
  /** The SSH configuration that Device FS reads, and its aliases. */
  readonly sshConfigFile?: string;
  readonly aliases?: readonly string[];
}

export interface TakenServer {
  readonly from: string;
  /** The path may be relative to the home folder. */
  readonly to: FilePath;
  readonly exclude: string[];
  readonly ignoreFile?: string;
  readonly delete: boolean;
  /** Whether the original sent changes by itself. */
  readonly wasOnSave: boolean;
  /** The jump hosts, and then the server itself. */
  readonly route: Login[];
  readonly remarks: Remark[];
}

const newFilesMode = leftOut('check the mode of what the first deployment makes');
const sendsAll = leftOut('a deployment sends every file that differs, so add the others to "exclude"');
const pull = leftOut('Pull Changes brings home what has changed on the device', true);

const rules: KeyRules = {
  ...loginRules,
  ...needNoRemark(
    'name',
    'context',
    'protocol',
    'remote',
    'remotePath',
    'ignore',
    'ignoreFile',
    'uploadOnSave',
  ),
  ...needNoRemark('profiles', 'defaultProfile', 'watcher', 'syncOption', 'sshConfigPath'),
  // These tune the original's transfers, its explorer and its terminal, or FTP.
  ...needNoRemark(
    'useTempFile',
    'openSsh',
    'concurrency',
    'limitOpenFilesOnRemote',
    'remoteTimeOffsetInHours',
  ),
  ...needNoRemark('remoteExplorer', 'secure', 'secureOptions', 'passive'),
  sshCustomParams: leftOut('put the options for the terminal in your SSH configuration', true),
  downloadOnOpen: pull,
  filePerm: newFilesMode,
  dirPerm: newFilesMode,
  maxFileSize: sendsAll,
  syncMode: (key, value) => (value === 'full' ? undefined : sendsAll(key)),
};

const syncRules: KeyRules = {
  // A file that has changed on the device is a conflict, and so stays.
  update: null,
  delete: leftOut('set "delete" to have your deletions follow', true),
  skipCreate: sendsAll,
  ignoreExisting: sendsAll,
};

/** Returns the file's servers. The error quotes nothing, since the file may hold a password. */
export function parseSftpJson(content: Uint8Array): Config[] {
  const errors: ParseError[] = [];
  const text = decodeText(content);
  const servers = [parseJsonc(text, errors, { allowTrailingComma: true }) as unknown].flat();
  if (errors[0]) {
    const line = text.slice(0, errors[0].offset).split('\n').length;
    throw new FileError('invalid', `.vscode/sftp.json is not valid JSON, in line ${line}`);
  }
  if (servers.length > 0 && servers.every(isConfig)) return servers;
  throw new FileError('invalid', '.vscode/sftp.json must hold an object, or a list of them');
}

export function profilesOf(server: Config): Map<string, Config> {
  const profiles = Object.entries(objectAt(server, 'profiles'));
  return new Map(profiles.filter((entry): entry is [string, Config] => isConfig(entry[1])));
}

/** Throws with the cause and the remedy where an entry could reach another place, or would lack its limits. */
export function translateServer(server: Config, profile: Config, around: Surroundings): TakenServer {
  const config = withRemote({ ...server, ...profile }, around.remotes);
  if ((textOf(config.protocol) ?? 'sftp').toLowerCase() !== 'sftp')
    throw new FileError(
      'invalid',
      '"protocol" is not SFTP: if the server offers SSH too, choose it as a device',
    );
  const from = contextOf(server, around.folder);
  if (from === undefined)
    throw new FileError('invalid', '"context" must be a folder inside the workspace, such as ./dist');
  if (isSet(config.ignoreFile) && typeof config.ignoreFile !== 'string')
    throw new FileError('invalid', '"ignoreFile" must be one path');

  const { route, remarks: onRoute } = routeOf(config, around);
  const watcher = watcherOf(server);
  const others = around.servers.filter((one) => one !== server).map((one) => contextOf(one, around.folder));
  const doubts = [
    ...['context', 'watcher']
      .filter((key) => key in profile)
      .map((key) => `"${key}" counts only outside a profile: check the entry against it.`),
    ...(others.includes(from)
      ? ['Several servers have the same "context": remove the entries that you do not want.']
      : []),
  ];
  return {
    from,
    to: FilePath.fromParts('ssh', parseEntry(route.at(-1)).host, remotePathOf(config)),
    // A profile adds its patterns to the shared ones.
    exclude: [...patternsOf(server), ...patternsOf(profile), ...patternsForInner(from, others)],
    ignoreFile: textOf(config.ignoreFile),
    delete: watcher.deletes,
    wasOnSave: config.uploadOnSave === true || watcher.uploads,
    route,
    remarks: [
      ...onRoute,
      ...watcher.remarks,
      ...doubts.map((text) => ({ text })),
      ...remarksOnKeys(config, rules),
      ...remarksOnKeys(objectAt(config, 'syncOption'), syncRules, 'syncOption.'),
    ],
  };
}

function withRemote(config: Config, remotes: unknown): Config {
  const name = textOf(config.remote);
  if (!name) return config;
  const remote = isConfig(remotes) && remotes[name];
  if (!isConfig(remote))
    throw new FileError(
      'invalid',
      '"remote" names no entry of the setting remotefs.remote: add it, or give a "host"',
    );
  // The original ignores the remote's own folder.
  return { protocol: remote.scheme, ...remote, scheme: undefined, rootPath: undefined, ...config };
}

/** With a `hop`, the server's own `host` is the first gateway, and the last hop gets the files. */
function routeOf(config: Config, around: Surroundings): { route: Login[]; remarks: Remark[] } {
  const hops = isSet(config.hop) ? [config.hop].flat() : [];
  if (!hops.every((hop): hop is Config => isConfig(hop) && isSet(hop.host)))
    throw new FileError('invalid', '"hop" must be an object with a "host", or a list of them');
  const steps = [config, ...hops.map((hop) => ({ ...hop, privateKeyPath: undefined }))].map((one) =>
    loginOf(one, around.folder),
  );
  const hopRules = {
    ...loginRules,
    privateKeyPath: leftOut(
      'that key is on the gateway, so give one on this computer as "keyFile" in devicefs.devices',
    ),
    hop: leftOut('write the hops as one list'),
  };
  const configFile = (written = '~/.ssh/config'): FilePath => localPathOf(written, around.folder);
  const readsOtherConfig =
    isSet(config.sshConfigPath) &&
    !configFile(textOf(config.sshConfigPath)).equals(configFile(around.sshConfigFile));
  return {
    route: chained(steps.map(({ login }) => withoutUsualPort(login, around.aliases ?? []))),
    remarks: [
      ...steps.flatMap(({ remarks }) => remarks),
      ...hops.flatMap((hop) => remarksOnKeys(hop, hopRules, 'hop.')),
      ...(readsOtherConfig
        ? [
            leftOut(
              'the host may mean another machine until your SSH configuration has an Include of that file',
            )('sshConfigPath'),
          ]
        : []),
    ],
  };
}

function remotePathOf({ remotePath = '.' }: Config): string {
  if (typeof remotePath !== 'string' || remotePath.includes('${'))
    throw new FileError('invalid', '"remotePath" must be a path without variables');
  const path = remotePath.trim().replaceAll('\\', '/');
  return path.replace(/^~(\/+|$)/, '').replace(/^[a-z]:\//i, '/$&') || '.';
}

/** Returns the path from the workspace folder, or nothing for a folder outside it. */
function contextOf({ context }: Config, folder: FilePath): string | undefined {
  if (isSet(context) && typeof context !== 'string') return undefined;
  const source = folder.resolvePath(localPathOf(textOf(context) ?? '.').path || '.');
  return source.equals(folder.cleanPath()) ? '.' : source.relativeChildPath(folder).path || undefined;
}

/** A file belongs only to the server with the nearest `context`. */
function patternsForInner(from: string, contexts: readonly (string | undefined)[]): string[] {
  const prefix = from === '.' ? '' : `${from}/`;
  return contexts
    .filter((one): one is string => one !== '.' && !!one?.startsWith(prefix))
    .map((one) => `/${one.slice(prefix.length).replace(/[*?[\\]/g, '\\$&')}`);
}

function patternsOf({ ignore }: Config): string[] {
  const patterns = [ignore || []].flat();
  if (!patterns.every((one) => typeof one === 'string'))
    throw new FileError('invalid', '"ignore" must be a list of patterns');
  return (
    patterns
      .map(withoutTrailingSpace)
      // Git finds nothing for a negation with ./ or braces, while here it would include files.
      .filter((one) => !/^(#|$|!\.\/|!.*\{)/.test(one))
      // To Git, a pattern with a slash inside starts from the folder.
      .map((one) => (/^(?!!|\.?\/|\*\*\/).+\/./.test(one) ? `/${one}` : one))
  );
}

function watcherOf(server: Config): { uploads: boolean; deletes: boolean; remarks: Remark[] } {
  const watcher = objectAt(server, 'watcher');
  const [uploads, deletes] = [watcher.autoUpload === true, watcher.autoDelete === true];
  const seesAll = /^(\.\/)?\*\*(\/\*)?$/.test(textOf(watcher.files) ?? '');
  const limit = leftOut('"onSave" and "delete" cover every file, so put what it did not watch in "exclude"')(
    'watcher.files',
  );
  return {
    uploads,
    deletes: deletes && seesAll,
    remarks: [
      ...((uploads || deletes) && !seesAll ? [limit] : []),
      ...remarksOnKeys(watcher, needNoRemark('files', 'autoUpload', 'autoDelete'), 'watcher.'),
    ],
  };
}

function objectAt(config: Config, key: string): Config {
  const value = config[key];
  if (isConfig(value)) return value;
  if (isSet(value)) throw new FileError('invalid', `"${key}" must be an object`);
  return {};
}
