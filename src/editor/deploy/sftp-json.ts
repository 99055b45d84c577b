// This file turns the `.vscode/sftp.json` of the SFTP extension into entries of `devicefs.deploy`.
// The package's main file loads its parts in a way that a bundler cannot follow.
import { parse as parseJsonc, type ParseError } from 'jsonc-parser/lib/esm/main.js';
import { FileError } from '../../base/file-error';
import { decodeText } from '../../base/text';
import { parseEntry } from '../../devices/sources/device-entries';
import { FilePath } from '../../path/file-path';

type Config = Partial<Record<string, unknown>>;

export interface TakenEntry {
  readonly from: string;
  /** The path may be relative to the home folder. */
  readonly to: FilePath;
  readonly exclude: string[];
  readonly ignoreFile?: string;
  readonly onSave: boolean;
}

const takenKeys = [
  'name',
  'context',
  'protocol',
  'host',
  'port',
  'username',
  'remotePath',
  'ignore',
  'ignoreFile',
  'uploadOnSave',
  'defaultProfile',
];

export interface TakeOver<Entry = TakenEntry> {
  readonly entries: Entry[];
  /** The keys that have no counterpart. */
  readonly left: string[];
  /** Why an entry does not deploy on save although its original did. Each completes "since ...". */
  readonly whyNotOnSave: string[];
}

/** No message quotes a value, since it may be a password. */
export function readSftpJson(content: Uint8Array): TakeOver {
  const [entries, left, whyNotOnSave] = [[] as TakenEntry[], new Set<string>(), new Set<string>()];
  for (const whole of [parse(decodeText(content))].flat()) {
    const profiles = (whole.profiles ?? {}) as Partial<Record<string, Config>>;
    const profile = profiles[String(whole.defaultProfile)] ?? (whole.host ? {} : Object.values(profiles)[0]);
    const config = { ...whole, ...profile };
    const {
      protocol = 'sftp',
      host,
      port,
      username: user,
      context,
      remotePath,
      uploadOnSave,
      ignoreFile,
    } = config;
    if (protocol !== 'sftp') {
      left.add('a server that is not reached by SFTP');
      continue;
    }
    for (const key of [config, ...Object.values(profiles)].flatMap((one) => Object.keys(one ?? {})))
      if (!takenKeys.includes(key)) left.add(key);
    // With a hop, `host` is only the gateway, and must not get the files.
    if (!host || [config.hop ?? []].flat().length > 0) {
      left.add(host ? 'a server behind a hop' : 'a server without a host');
      continue;
    }
    // A profile adds its patterns to the shared ones.
    const patterns = [whole.ignore, profile?.ignore].flat().filter((pattern) => typeof pattern === 'string');
    if (patterns.some((pattern) => pattern.startsWith('!')))
      left.add('the patterns of "ignore" that start with !');
    const device = parseEntry({ host, user, port: Number(port) === 22 ? undefined : port });
    const wasOnSave = uploadOnSave === true || (config.watcher as Config | undefined)?.autoUpload === true;
    const doubts = wasOnSave ? untranslatedLimits(config) : [];
    for (const doubt of doubts) whyNotOnSave.add(doubt);
    entries.push({
      from: typeof context === 'string' && context ? context : '.',
      to: FilePath.fromParts(
        device.scheme,
        device.host,
        typeof remotePath === 'string' ? remotePath.replace(/^~\/?/, '') || '.' : '.',
      ),
      // As in a .gitignore, a pattern with a slash inside starts from the folder.
      exclude: patterns
        .map((one) => one.replace(/(?<!\\)\s+$/, ''))
        .filter((one) => !/^[!#]/.test(one))
        .map((one) => (/^(?!\/|\*\*\/).+\/./.test(one) ? `/${one}` : one)),
      ...(typeof ignoreFile === 'string' && ignoreFile && { ignoreFile }),
      onSave: wasOnSave && doubts.length === 0,
    });
  }
  return { entries, left: [...left], whyNotOnSave: [...whyNotOnSave] };
}

/** What keeps the original from sending something, or sends it with less access, and has no counterpart here. */
function untranslatedLimits(config: Config): string[] {
  const [watcher, syncOption, profiles] = [config.watcher, config.syncOption, config.profiles].map(
    (value) => (value ?? {}) as Config,
  ) as [Config, Config, Config];
  const isText = (value: unknown): boolean => typeof value === 'string';
  const limits = {
    'watcher.files': watcher.autoUpload === true && !/^(\.\/)?\*\*(\/\*)?$/.test(String(watcher.files)),
    'syncOption.skipCreate': syncOption.skipCreate,
    'syncOption.ignoreExisting': syncOption.ignoreExisting,
    maxFileSize: config.maxFileSize,
    filePerm: config.filePerm,
    dirPerm: config.dirPerm,
    ignore: ![config.ignore ?? []].flat().every(isText),
    ignoreFile: config.ignoreFile && !isText(config.ignoreFile),
  };
  const guessesProfile = Object.keys(profiles).length > 0 && !profiles[String(config.defaultProfile)];
  return [
    ...Object.entries(limits).flatMap(([key, isSet]) =>
      isSet ? `"${key}" limits what is sent and cannot be taken over` : [],
    ),
    ...(guessesProfile ? ['no "defaultProfile" says which server is meant'] : []),
  ];
}

function parse(text: string): Config | Config[] {
  const errors: ParseError[] = [];
  const value: unknown = parseJsonc(text, errors, { allowTrailingComma: true });
  if (errors.length === 0 && [value].flat().every((one) => typeof one === 'object' && one !== null))
    return value as Config;
  throw new FileError('invalid', '.vscode/sftp.json is not a JSON object');
}
