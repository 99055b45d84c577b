// This file plans a pull, which is a deployment with the sides swapped. It never deletes, and it takes nothing by which a
// device could have this computer run its programs or send it further files.
import { FileError } from '../base/file-error';
import { configuresEditor } from '../path/configuration-files';
import { joinPath, nameOf } from '../path/device-paths';
import { usualUmask } from '../sync/deliver/metadata';
import { linkTextOf } from '../sync/links';
import { isFolderSide, type Pair } from '../sync/pair';
import { readDigests } from '../sync/plan';
import { reconcile, type Change } from '../sync/reconcile';
import { pairFolders, type Job, type Mapping, type PlanRequest, type RecordedPlan } from './plan';

/** With one of these below it, a folder's name is that of the editor's settings or of a folder above them. */
const settingsBelow = ['settings.json', 'hooks/any'];

/** The changes have the device as their source. A file that sets something up is skipped unless it is among `decided`. */
export async function planPull(
  job: Job,
  request: PlanRequest = {},
  decided?: ReadonlySet<string>,
): Promise<RecordedPlan> {
  const { devices, mapping, signal } = job;
  const { pairs, umask, missing, ...paired } = await pairFolders(job, request, 'pull');
  const { selection, threeWay } = paired;
  if (missing) throw missing;
  if (!pairs[0]?.target) throw new FileError('notFound').during('copy', mapping.to);
  const links = pairs.flatMap(({ target }) => (target?.info.type === 'link' && !target.digest ? target : []));
  await readDigests(devices, mapping.to, links, signal);
  // What is kept of a replaced file must be its content, and not the link that leads to it.
  const atRealPath = (pair: Pair): Pair => {
    const path = selection.followed.get(pair.path);
    return path && pair.source ? { ...pair, source: { ...pair.source, path } } : pair;
  };
  const all = reconcile(withSidesSwapped(pairs.map(atRealPath)), {
    baseOf: (path) => threeWay.baseOf(path, 'device'),
    umask: umask === undefined ? undefined : usualUmask,
    os: mapping.from.osType(),
  });
  const holdsSomething = new Set(all.map(({ parent }) => parent?.path));
  const limited = (change: Change): Change => {
    const { path, source, action } = change;
    if (!['create', 'replace', 'chmod', 'conflict'].includes(action)) return change;
    // A folder comes with what is pulled into it, and one that was deleted here does not come back empty.
    if (action === 'create' && isFolderSide(source) && (holdsSomething.has(path) || threeWay.known.has(path)))
      return { ...change, action: 'none' };
    const text = linkTextOf(source);
    // The next deployment would follow such a link, and send the device what it leads to.
    const leadsOut = text !== undefined && !selection.keepsLink(path, text);
    return leadsOut || (setsUpSomething(mapping, change) && !decided?.has(path))
      ? { ...change, action: 'skipped' }
      : change;
  };
  return { ...paired, from: mapping.to, to: mapping.from, changes: all.map(limited) };
}

/** Each pair must come after its parent, if that is among them. */
export function withSidesSwapped<T extends Pair>(pairs: readonly T[]): T[] {
  const swapped = new Map<string | undefined, T>();
  return pairs.map((pair) => {
    const { path, source, target } = pair;
    const parent = swapped.get(pair.parent?.path);
    const to = source?.path ?? joinPath(parent?.to ?? '', nameOf(path));
    const result = { ...pair, to, parent, source: target, target: source };
    if (isFolderSide(source) || isFolderSide(target)) swapped.set(path, result);
    return result;
  });
}

/** Whether the entry configures the editor, or says which files are deployed. */
function setsUpSomething({ from, useGitignore, ignoreFile }: Mapping, { path, source }: Change): boolean {
  const paths = [
    path,
    ...(source?.info.type === 'link' ? settingsBelow.map((name) => `${path}/${name}`) : []),
  ];
  const isPatterns =
    (!!useGitignore && nameOf(path).toLowerCase() === '.gitignore') ||
    !!ignoreFile?.equals(from.pathAppended(path));
  return isPatterns || /\.code-workspace$/i.test(path) || paths.some((one) => configuresEditor(`/${one}`));
}
