import { isDeepStrictEqual } from 'node:util';
import { markHandled, settleAll } from '../../base/async';
import { failedWith, FileError, isConnectionFailure, unless } from '../../base/file-error';
import type { DevicePath, Location } from '../../devices/device';
import { isLargeContent } from '../../devices/kept-contents';
import type { Devices } from '../../devices/devices';
import { levelledMode, singlesOutGroup } from '../../engines/acls';
import { followed, isFolder, requireRegularFile, type FileInfo } from '../../engines/file-info';
import { followLinks, refuseLinksBelow, type LinkEnd } from '../../engines/links';
import type { NewContent, SaveRequest, SaveResult, SaveRules } from '../../engines/optional';
import { temporaryName } from '../../engines/temporary-names';
import { checkVersion, versionOf } from '../../engines/versions';
import type { FilePath } from '../../path/file-path';
import { isKernelFile } from '../../path/kernel-folders';
import { streamedFile } from '../read-chunks';
import { contentOf, writeWhole } from '../write-chunks';
import { mustKeepInode, writeInPlace } from './in-place';
import { backupNameFor, scratchFoldersOf } from './leftovers';
import { asOnlyWriter, mayHaveWriter } from './one-writer';
import { createFile, replaceFile } from './replace';

type Overwritten = Pick<SaveResult, 'info' | 'lostMode'>;

/**
 * `saveFile` writes a whole file, and never destroys the old content before the new is safe on the device. It
 * follows links, and keeps mode, owner, group and hard links. See docs/safety.md.
 *
 * A device has no lock for a file. A change between the last check and the rename is therefore lost, and two writes in
 * place can mix if they come from two windows or through two hard links. A file is on storage only where the device can
 * sync a single file, which an SFTP server without `fsync@openssh.com` cannot.
 */
export async function saveFile(
  devices: Devices,
  path: FilePath,
  data: Uint8Array,
  rules: SaveRules,
): Promise<SaveResult> {
  const result = await devices.at('save', path, async (devicePath) => {
    // Two writes in place at once would leave a mixture.
    const saved = await devicePath.device.mutateExclusively(devicePath.path, (engine) =>
      saveAt({ ...devicePath, engine }, data, rules),
    );
    keepSaved(devicePath, data);
    if (!saved.throughLink) devicePath.device.cache.remember(devicePath.path, saved.info);
    return saved;
  });
  devices.announce({ type: result.created ? 'created' : 'changed', path });
  return result;
}

/**
 * Caches the saved content, so that the next save can send only the differences. The bytes are copied, since the caller
 * may reuse its buffer. A large file that was never read is not cached: it is being copied, and not edited.
 */
function keepSaved({ device, path }: DevicePath, data: Uint8Array): void {
  const isUseful = device.connector.current?.shell && (!isLargeContent(data) || device.contents.get(path));
  if (isUseful) device.contents.keep(path, { data: Buffer.from(data) });
  else device.contents.drop(path);
}

/** Saves without locking the path, so the caller must be inside `mutateExclusively`. */
export async function saveAt(
  location: Location,
  data: Uint8Array | NewContent,
  rules: SaveRules,
): Promise<SaveResult> {
  const { device, engine, path } = location;
  const name = temporaryName();
  const request: SaveRequest = {
    ...rules,
    content: contentOf(data),
    previous: data instanceof Uint8Array ? device.contents.get(path)?.data : undefined,
    inPlace: await mustKeepInode(location),
    temporaryName: name,
    backupName: backupNameFor(name),
    scratchFolders: scratchFoldersOf(engine),
    async upload(staged) {
      await (request.content.copyTo?.(staged) ?? writeWhole(engine, staged, {}, data, async () => undefined));
      return engine;
    },
    async checkExpected() {
      const info = rules.expected && (await unless(engine.info(path), 'notFound'));
      if (!info || followed(info).type !== 'file' || isKernelFile(path)) return;
      await checkVersion(streamedFile(engine, path, followed(info)), rules.expected);
    },
  };
  const session = device.connector.current;
  const digest = data instanceof Uint8Array ? versionOf(data).digest : undefined;
  const entry = await device.repairs.record({ kind: 'cleanUpSave', path, temporaryName: name, digest });
  try {
    const { writeFile } = engine.optional;
    const result =
      (writeFile && (await unless(writeFile(path, request), 'unsupported'))) ??
      (await saveByCore(location, request));
    entry.remove();
    if (result.lostMode !== undefined) warnOfLostMode(location, result.lostMode, result.info.mode);
    return result;
  } catch (error) {
    // The repair turns a backup that is left on the device into a recovery copy.
    if (
      isConnectionFailure(error) ||
      device.connector.current !== session ||
      FileError.from(error).details.leavesBackup
    )
      void device.repairs.schedule(entry);
    else entry.remove();
    throw error;
  }
}

function warnOfLostMode({ device, path }: Location, before: number, now: number): void {
  device.context.warn(
    `${path} on ${device.name} now has the mode ${now.toString(8)} instead of ${before.toString(8)}. ` +
      'It could not be written in place, as while it is running, and the device does not show whether an ACL ' +
      'limited its group. If it had none, run "Device FS: Change Permissions".',
  );
}

async function saveByCore(location: Location, request: SaveRequest): Promise<SaveResult> {
  const { engine } = location;
  const taken = !request.overwrite && (await unless(engine.info(location.path), 'notFound'));
  if (taken) throw new FileError(isFolder(taken) ? 'isADirectory' : 'exists');
  const looking = markHandled(
    settleAll([
      refuseLinksBelow(engine, request.linkFreeBelow, location.path),
      followLinks(engine, location.path),
    ]).then(([, end]) => end),
  );
  const early = await overwriteAsJustSeen(location, looking, request);
  if (early) return { ...early, created: false, throughLink: false };
  const { path, info: old, links } = await looking;
  const throughLink = links.length > 0;

  if (!old) {
    if (!request.create) throw new FileError('notFound');
    return { info: await createFile(engine, path, request), created: true, throughLink };
  }
  requireRegularFile(old);
  const file = { ...location, path };
  const overwritten = isKernelFile(path)
    ? { info: await writeWhole(engine, path, { truncate: true }, request.content, async () => old) }
    : await asOnlyWriter(file, async (hasWaited) =>
        saveOver(file, hasWaited ? await engine.info(path) : old, request),
      );
  return { ...overwritten, created: false, throughLink };
}

/** Replaces the file where a new one can stand in for it, and otherwise writes in place. */
async function saveOver(
  location: Location,
  old: FileInfo,
  request: SaveRequest,
  isOldCurrent = Promise.resolve(true),
): Promise<Overwritten> {
  const replace = (mode: number): Promise<FileInfo | undefined> =>
    replaceFile(location.engine, location.path, { ...old, mode }, request, isOldCurrent);
  const replaced = await replace(old.mode);
  try {
    return { info: replaced ?? (await writeInPlace(location, old, request, isOldCurrent)) };
  } catch (error) {
    // A running program cannot be written in place, so it is replaced after all. Group and others then keep only the
    // rights that they share, so that losing an ACL gives nobody access.
    const mayLevel = failedWith(error, 'busy') && singlesOutGroup(old.mode);
    const info = mayLevel && (await replace(levelledMode(old.mode)));
    if (!info) throw error;
    return { info, lostMode: old.mode };
  }
}

/**
 * Starts the save from the cached stat that VS Code has just asked for, which saves a round trip. The file is changed
 * only once a fresh stat agrees. Otherwise this resolves to undefined, having changed nothing.
 */
async function overwriteAsJustSeen(
  location: Location,
  looking: Promise<LinkEnd>,
  request: SaveRequest,
): Promise<Overwritten | undefined> {
  const { device, path } = location;
  const seen = device.cache.lastInfoOf(path);
  if (seen?.type !== 'file' || isKernelFile(path) || mayHaveWriter(location)) return undefined;
  const isCurrent = markHandled(
    looking.then(
      ({ info, links }) =>
        links.length === 0 && isDeepStrictEqual({ ...info, accessed: 0 }, { ...seen, accessed: 0 }),
    ),
  );
  try {
    return await asOnlyWriter(location, () => saveOver(location, seen, request, isCurrent));
  } catch (error) {
    if (isConnectionFailure(error) || (await isCurrent)) throw error;
    return undefined;
  }
}
