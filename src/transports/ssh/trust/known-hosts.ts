import { createHash, createHmac, randomBytes } from 'node:crypto';
import { appendLine, readText, splitLines } from '../local-files';
import { matchesPatterns } from '../patterns';
import { keyTypeOf } from '../wire-format';

/** The key that a server has proven to hold. */
export interface HostKey {
  readonly type: string;
  readonly fingerprint: string;
}

export interface KnownKey {
  readonly marker?: '@revoked' | '@cert-authority';
  readonly key: Buffer;
  readonly file: string;
  readonly line: number;
}

const entry = /^\s*(?:(@revoked|@cert-authority)\s+)?([^#@\s]\S*)\s+(\S+)\s+(\S+)/;

/**
 * `findKnownKeys` resolves to what the files say about the host that known_hosts spells as `name`. Broken lines are
 * skipped.
 */
export async function findKnownKeys(files: readonly string[], name: string): Promise<KnownKey[]> {
  const found: KnownKey[] = [];
  for (const file of files) {
    splitLines((await readText(file)) ?? '').forEach((text, index) => {
      const [, marker, hosts, type, encoded = ''] = entry.exec(text) ?? [];
      if (!hosts || !namesHost(hosts, name)) return;
      const key = Buffer.from(encoded, 'base64');
      if (keyTypeOf(key) === type)
        found.push({ marker: marker as KnownKey['marker'], key, file, line: index + 1 });
    });
  }
  return found;
}

export async function recordKey(file: string, name: string, key: Buffer, hashed: boolean): Promise<void> {
  const hosts = hashed ? hashName(name, randomBytes(20)) : name;
  await appendLine(file, `${hosts} ${keyTypeOf(key)} ${key.toString('base64')}`);
}

export function keyFingerprintOf(key: Buffer): string {
  return `SHA256:${createHash('sha256').update(key).digest('base64').replace(/=+$/, '')}`;
}

function namesHost(hosts: string, name: string): boolean {
  if (!hosts.startsWith('|1|')) return matchesPatterns(hosts.toLowerCase().split(','), name);
  return hosts === hashName(name, Buffer.from(hosts.split('|')[2] ?? '', 'base64'));
}

function hashName(name: string, salt: Buffer): string {
  return `|1|${salt.toString('base64')}|${createHmac('sha1', salt).update(name).digest('base64')}`;
}
