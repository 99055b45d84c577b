// What must hold after an operation, however it ended.
import { lstatSync, readFileSync } from 'node:fs';
import { relative } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { listTrash } from '../../../src/trash/trash-contents';
import { treeOnDisk } from '../../rig/assertions';
import type { Fixture } from '../../rig/targets';
import { below, type Tree } from '../support';
import { disk, inTrash, type Scenario } from './scenarios';

export interface Outcome {
  answer?: unknown;
  error?: Error;
  warnings: string[];
}

/** A file or a tree, as if it were called `name`. */
function entryOnDisk(path: string, name: string): Tree {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  if (stats?.isDirectory()) return below(name, treeOnDisk(path));
  return stats?.isFile() ? { [name]: readFileSync(path, 'latin1') } : {};
}

const withoutTemporaries = (tree: Tree): Tree =>
  Object.fromEntries(Object.entries(tree).filter(([name]) => !name.includes('.devicefs-')));

/** What the user can find without being told: the test's folder, and what the trash lists with its original path. */
export async function visibleFiles(t: Fixture): Promise<Tree> {
  const trashed = (await listTrash(t.devices, t.path())).map(({ pathInTrash, originalPath }) =>
    originalPath ? entryOnDisk(pathInTrash.path, inTrash + relative(t.folder, originalPath.path)) : {},
  );
  const files = withoutTemporaries(Object.assign(treeOnDisk(t.folder), ...trashed));
  delete files[`${disk}/`];
  return files;
}

/** The contents at the paths that the messages give. Naming a folder does not reveal the temporaries in it. */
function namedContents(t: Fixture, { error, warnings }: Outcome): string[] {
  const said = [error?.message, ...warnings].join(' ').replaceAll(`ssh://${t.device.host}`, '');
  return (said.match(/\/[\w./-]*\w/g) ?? [])
    .filter((path) => [t.folder, t.product.recoveryFolder].some((folder) => path.startsWith(`${folder}/`)))
    .flatMap((path) => Object.values(withoutTemporaries(entryOnDisk(path, 'named'))));
}

function lostFiles(scenario: Scenario, before: Tree, now: Tree, named: string[]): string[] {
  const { after } = scenario;
  // What is being replaced may go only once all of its successor is there.
  const mayGo = scenario.deletes || Object.keys(after).every((name) => now[name] === after[name]);
  return Object.keys(before).filter((name) => {
    const content = before[name];
    if (scenario.replacesEach) return now[name] !== content && now[name] !== after[name];
    const newNames = Object.keys(after).filter((one) => after[one] === content);
    if (name.endsWith('/') || (mayGo && newNames.length === 0)) return false;
    return !named.includes(content) && ![name, ...newNames].some((one) => now[one] === content);
  });
}

/** Each broken promise, in words. `before` is what `visibleFiles` gave before the operation. */
export async function violations(
  t: Fixture,
  scenario: Scenario,
  before: Tree,
  outcome: Outcome,
): Promise<string[]> {
  const now = await visibleFiles(t);
  const lost = lostFiles(scenario, before, now, namedContents(t, outcome));
  const found = lost.length > 0 ? [`the content of ${lost.join(', ')} is lost`] : [];
  if (outcome.error) return found;

  const { after, answer, mode } = scenario;
  const wrong = Object.keys({ ...after, ...now }).filter((name) => now[name] !== after[name]);
  const describe = (name: string) =>
    `${name} ${!(name in now) ? 'is missing' : name in after ? 'differs' : 'is there'}`;
  found.push(...wrong.map(describe));
  if (answer !== undefined && !isDeepStrictEqual(outcome.answer, answer))
    found.push(`the answer is wrong: ${JSON.stringify(outcome.answer).slice(0, 120)}`);
  if (mode !== undefined && 'file' in now && t.mode('file') !== mode)
    found.push(`the mode is ${t.mode('file').toString(8)}`);
  return found;
}
