import assert from 'node:assert/strict';
import { local } from '../faults/support';
import { treeOnDisk } from '../rig/assertions';
import type { Fixture } from '../rig/targets';
import { run } from './support';

export const MB = 1 << 20;

const texts = new Map<string, string>();

/** It shrinks to about a quarter, and no two stretches of it are alike. */
export function text(size: number, label = 'value'): string {
  const known = texts.get(`${label} ${size}`);
  if (known) return known;
  let lines = '';
  for (let index = 0; lines.length < size; index++) lines += `const ${label}${index} = ${index * 7919};\n`;
  texts.set(`${label} ${size}`, lines.slice(0, size));
  return lines.slice(0, size);
}

export const sources = (count: number) =>
  Object.fromEntries(
    Array.from({ length: count }, (_, index) => [
      `from/part-${index % 20}/file-${index}`,
      text(3000, `v${index}_`),
    ]),
  );

export async function traffic(t: Fixture, action: () => Promise<unknown>) {
  const before = { ...t.relay.bytes };
  const rounds = await t.relay.countRounds(action);
  return { rounds, up: t.relay.bytes.up - before.up, down: t.relay.bytes.down - before.down };
}

export const assertBelow = (value: number, limit: number) =>
  assert.ok(value < limit, `${value} is not below ${limit}.`);
export const upload = (t: Fixture, to = 'to') => run(t, [local(t, 'from')], t.path(to));
export const download = (t: Fixture, to = 'to') => run(t, [t.path('from')], local(t, to));
export const assertCopied = (t: Fixture, to = 'to') =>
  assert.deepEqual(treeOnDisk(t.at(to)), treeOnDisk(t.at('from')));
