// This file holds what the settings of the SFTP extension and of SSH FS have in common. Both hand them to the library ssh2.
import { existsSync } from 'node:fs';
import { FileError } from '../../base/file-error';
import { parseEntry } from './device-entries';
import { FilePath } from '../../path/file-path';

export type Config = Partial<Record<string, unknown>>;

/** An entry for `devicefs.devices`. It never holds a password. */
export interface Login {
  readonly name?: string;
  readonly host: string;
  readonly user?: string;
  readonly port?: string;
  readonly keyFile?: string;
  readonly jumpHost?: string;
  readonly folder?: string;
}

/** A sentence on what was not taken over, with the remedy. It quotes no value, since that may be a password. */
export interface Remark {
  readonly text: string;
  /** Set if the result still sends no more than the original, to the same place and with the same login. */
  readonly isHarmless?: boolean;
}

/** Says for each key that is known whether it needs a remark. A key that is taken over or has no bearing needs none. */
export type KeyRules = Partial<Record<string, ((key: string, value: unknown) => Remark | undefined) | null>>;

export function needNoRemark(...keys: string[]): KeyRules {
  return Object.fromEntries(keys.map((key) => [key, null]));
}

export function leftOut(remedy: string, isHarmless?: boolean): (key: string) => Remark {
  return (key) => ({ text: `"${key}" is left out: ${remedy}.`, isHarmless });
}

const askedFor = leftOut('you are asked for it, so it can be removed from that file', true);
const usualAgent = /^(\$\{?(env:)?SSH_AUTH_SOCK\}?|[\\/]+\.[\\/]+pipe[\\/]+openssh-ssh-agent)$/;

export const loginRules: KeyRules = {
  ...needNoRemark('host', 'port', 'username', 'privateKeyPath', 'hop', 'tryKeyboard', 'compress'),
  ...needNoRemark('keepalive', 'keepaliveInterval', 'keepaliveCountMax', 'readyTimeout', 'connectTimeout'),
  password: (key, value) => (value === true ? undefined : askedFor(key)),
  passphrase: (key, value) => (value === true ? undefined : askedFor(key)),
  interactiveAuth: (key, value) => (value === true ? undefined : askedFor(key)),
  agent: (key, value) =>
    value === process.env.SSH_AUTH_SOCK || usualAgent.test(String(value))
      ? undefined
      : leftOut("give the agent's socket as IdentityAgent in your SSH configuration")(key),
  algorithms: leftOut('if the login fails, allow them in your SSH configuration, as with HostKeyAlgorithms'),
  privateKey: leftOut('save the key in a file, and give that as "keyFile" in devicefs.devices'),
};

/** A key that no rule knows may be a limit of any kind, even where it is `false`. */
export function remarksOnKeys(config: Config, rules: KeyRules, prefix = ''): Remark[] {
  return Object.entries(config).flatMap(([key, value]) => {
    if (value === null || value === undefined || /^(\$schema$|\/\/|#|_*comment)/i.test(key)) return [];
    if (!Object.hasOwn(rules, key))
      return { text: `"${prefix}${key}" is not known: check that you can do without it.` };
    return (isSet(value) ? rules[key]?.(prefix + key, value) : undefined) ?? [];
  });
}

/** A relative key starts from `folder`. Throws where the address is unusable, and names the key at fault. */
export function loginOf(config: Config, folder?: FilePath): { login: Login; remarks: Remark[] } {
  const [host, user, port] = [config.host, config.username, config.port].map(textOf);
  if (!host) throw new FileError('invalid', '"host" is missing');
  if (/[/\\$]/.test(host))
    throw new FileError('invalid', '"host" must be a name or an address alone, such as example.org');
  for (const [key, entry] of Object.entries({
    host: { host },
    port: { host, port },
    username: { host, user },
  })) {
    try {
      parseEntry(entry);
    } catch (error) {
      throw new FileError('invalid', `"${key}" cannot be used. ${FileError.from(error).message}`);
    }
  }
  const written = textOf(config.privateKeyPath);
  const keyFile = written && existingKeyFile(written, folder);
  const remedy = 'give your key as "keyFile" in devicefs.devices';
  const remarks = [
    isSet(config.privateKeyPath) && !keyFile && `"privateKeyPath" names no file on this computer: ${remedy}.`,
    /\.ppk$/i.test(keyFile ?? '') &&
      `"privateKeyPath" is a key of PuTTY: export it for OpenSSH, and ${remedy}.`,
    config.username === true && '"username" was asked for each time: give it as "user" in devicefs.devices.',
  ];
  return { login: { host, user, port, keyFile }, remarks: remarks.flatMap((text) => (text ? { text } : [])) };
}

/** Makes each login go through the one before it. */
export function chained(logins: readonly Login[]): Login[] {
  return logins.map((login, index) => {
    const before = logins[index - 1];
    return before ? { ...login, jumpHost: parseEntry(before).host } : login;
  });
}

/** Port 22 is only spelled out for the aliases of the SSH configuration, which may give them another. */
export function withoutUsualPort(login: Login, aliases: readonly string[]): Login {
  const isAlias = aliases.some((alias) => alias.toLowerCase() === login.host.toLowerCase());
  return Number(login.port) === 22 && !isAlias ? { ...login, port: undefined } : login;
}

export function localPathOf(written: string, folder?: FilePath): FilePath {
  const path = FilePath.fromUserInput(
    written
      .replace(/^(\$(HOME|USERPROFILE)|\$\{(env:)?(HOME|USERPROFILE|userHome)\}|%USERPROFILE%)(?=[/\\])/, '~')
      .replace(/^\$\{workspace(Folder|Root)\}/, '.'),
  );
  return folder?.resolvePath(path) ?? path;
}

function existingKeyFile(written: string, folder?: FilePath): string | undefined {
  const file = localPathOf(written, folder);
  // Looking at a network share would log in to its server.
  const isOnThisComputer = file.isLocal() && file.isAbsolutePath() && !file.startsWith('//');
  return isOnThisComputer && existsSync(file.path) ? file.withTildeHomePath() : undefined;
}

export function textOf(value: unknown): string | undefined {
  return typeof value === 'string' || typeof value === 'number'
    ? String(value).trim() || undefined
    : undefined;
}

export function isSet(value: unknown): boolean {
  return typeof value === 'object' ? Object.keys(value ?? {}).length > 0 : Boolean(value);
}

export function isConfig(value: unknown): value is Config {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Puts what needs the user's attention first, and each sentence once. */
export function sentencesOf(remarks: readonly Remark[]): string[] {
  const sorted = remarks.toSorted((one, other) => Number(!!one.isHarmless) - Number(!!other.isHarmless));
  return [...new Set(sorted.map(({ text }) => text))];
}
