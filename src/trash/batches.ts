// This file trashes a batch of regular files, or copies of them, in a few requests, where the engine can. It reports no
// failure but that of the connection: a file that it leaves out is then taken alone, which finds the cause.
import { settleAll } from '../base/async';
import { unlessDeviceError } from '../base/file-error';
import type { Location } from '../devices/device';
import type { Devices } from '../devices/devices';
import type { NamedFile } from '../engines/optional/trash';
import { discardTemporary } from '../files/remove';
import { foldedPath, joinPath, nameOf } from '../path/device-paths';
import type { FilePath } from '../path/file-path';
import { withTemporary } from '../sync/deliver/deliver';
import { canTrash, type Loser } from './losers';
import type { TrashItem } from './trash-contents';
import type { TrashFinder, TrashFinders } from './trash-finder';
import { hasOwnKindOfTrash, partsOf, recordedPath, type TrashFolder } from './trash-folders';
import { formatTrashInfo, nameInTrash, randomNameInTrash } from './trash-info';

export interface Wanted {
  readonly path: FilePath;
  readonly digest?: string;
}

/** `path` is what goes into the trash: the file at its canonical path `origin`, or a copy of that. */
interface Member extends NamedFile {
  readonly wanted: Wanted;
  readonly origin: string;
  /** The wanted path made absolute, with its links as they are. */
  readonly absolute: string;
}

/** The files of a batch that one prepared trash serves. */
interface Group {
  readonly finder: TrashFinder;
  readonly trash: TrashFolder;
  readonly members: Member[];
}

export async function trashBatch(
  devices: Devices,
  batch: readonly Wanted[],
  finders: TrashFinders,
): Promise<Map<Wanted, TrashItem>> {
  const items = await inGroups(devices, batch, finders, {
    operation: 'trash',
    isPossible: (path, { engine }) => !hasOwnKindOfTrash(path) && engine.optional.trashFiles !== undefined,
    async work(group) {
      return [...(await putIn(group))].map(([{ wanted, absolute }, item]) => [
        wanted,
        { ...item, originalPath: wanted.path.withNewPath(absolute) },
      ]);
    },
  });
  devices.announce(...[...items.keys()].map(({ path }) => ({ type: 'deleted', path }) as const));
  return items;
}

export function keepBatch(
  devices: Devices,
  batch: readonly Wanted[],
  finders: TrashFinders,
): Promise<Map<Wanted, Required<Loser>>> {
  return inGroups(devices, batch, finders, {
    operation: 'copy',
    isPossible(path, location) {
      const { copyFiles, fileDigests } = location.engine.optional;
      return canTrash(path, location) && copyFiles !== undefined && fileDigests !== undefined;
    },
    work(group, source) {
      const [files] = partsOf(group.trash);
      const to = source.device.root.withNewPath(files);
      const destination = { ...source, path: files };
      return withTemporary(
        { operation: 'copy', from: to, to, source, destination, overwrite: false },
        async (folder) => {
          const losers = await keepThrough(folder, group);
          await discardTemporary(source.engine, folder);
          return losers;
        },
      );
    },
  });
}

/** The copies are made in a folder beside the trash's own, so that it lists only those that are proven whole. */
async function keepThrough(folder: string, group: Group): Promise<[Wanted, Required<Loser>][]> {
  const { copyFiles, fileDigests } = group.finder.engine.optional;
  const sizes = await copyFiles?.(folder, group.members);
  const copies = group.members
    .filter(({ name }) => sizes?.has(name))
    .map((member) => ({ ...member, path: joinPath(folder, member.name) }));
  const digests = await fileDigests?.(
    copies.flatMap(({ path, origin, wanted }) => (wanted.digest === undefined ? [path, origin] : [path])),
  );
  const versions = new Map(
    copies.flatMap((copy) => {
      const [digest, size] = [digests?.get(copy.path), sizes?.get(copy.name)];
      const expected = copy.wanted.digest ?? digests?.get(copy.origin);
      return digest && digest === expected && size !== undefined ? [[copy, { digest, size }]] : [];
    }),
  );
  const items = await putIn({ ...group, members: [...versions.keys()] });
  return [...versions].flatMap(([copy, version]) => {
    const kept = items.get(copy);
    return kept ? [[copy.wanted, { path: copy.wanted.path, kept, version }]] : [];
  });
}

async function putIn({ finder, trash, members }: Group): Promise<Map<Member, TrashItem>> {
  const deletedAt = await finder.deletionTime(trash.path);
  const files = members.map((member) => ({
    member,
    path: member.path,
    name: member.name,
    otherName: randomNameInTrash(nameOf(member.origin)),
    info: formatTrashInfo({ path: recordedPath(trash, member.origin), deletedAt }),
  }));
  const arrived = await finder.engine.optional.trashFiles?.(trash.path, files);
  const items = new Map<Member, TrashItem>();
  for (const { member, name, otherName } of files) {
    const given = [name, otherName].find((one) => arrived?.has(one));
    if (given === undefined) continue;
    const { path } = member.wanted;
    const pathInTrash = path.withNewPath(joinPath(partsOf(trash)[0], given));
    items.set(member, {
      originalPath: path.withNewPath(member.origin),
      pathInTrash,
      deletedAt,
      type: 'file',
    });
  }
  return items;
}

interface GroupJob<R> {
  readonly operation: 'trash' | 'copy';
  isPossible(path: FilePath, location: Location): boolean;
  work(group: Group, location: Location): Promise<[Wanted, R][]>;
}

async function inGroups<R>(
  devices: Devices,
  batch: readonly Wanted[],
  finders: TrashFinders,
  job: GroupJob<R>,
): Promise<Map<Wanted, R>> {
  const [first, second] = batch;
  if (!first || !second) return new Map();
  const resolved = await settleAll(
    batch.map((wanted) =>
      devices.at(job.operation, wanted.path, async ({ path }) => ({ wanted, absolute: path })),
    ),
  );
  return devices.mutate(job.operation, first.path, async (location) => {
    if (!job.isPossible(first.path, location)) return new Map<Wanted, R>();
    const groups = await groupByTrash(finders.of(location.engine), resolved);
    const results = await settleAll(groups.map((group) => unlessDeviceError(job.work(group, location))));
    return new Map(results.flatMap((result) => result ?? []));
  });
}

async function groupByTrash(
  finder: TrashFinder,
  files: readonly Pick<Member, 'wanted' | 'absolute'>[],
): Promise<Group[]> {
  const places = await settleAll(files.map(({ absolute }) => unlessDeviceError(placeFor(finder, absolute))));
  const groups = new Map<string, Group>();
  const taken = new Set<string>();
  for (const [index, file] of files.entries()) {
    const place = places[index];
    if (!place) continue;
    const { origin, trash } = place;
    const own = nameInTrash(nameOf(origin), 1);
    const name = taken.has(foldedPath(own)) ? randomNameInTrash(own) : own;
    taken.add(foldedPath(own));
    const group = groups.get(trash.path) ?? { finder, trash, members: [] };
    groups.set(trash.path, group);
    group.members.push({ ...file, origin, path: origin, name });
  }
  return [...groups.values()];
}

async function placeFor(
  finder: TrashFinder,
  path: string,
): Promise<{ origin: string; trash: TrashFolder } | undefined> {
  const origin = await finder.locate(path);
  for await (const trash of finder.trashesFor(origin))
    if (await unlessDeviceError(finder.prepare(trash).then(() => true))) return { origin, trash };
  return undefined;
}
