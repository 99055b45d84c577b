// A path that was a file or a folder when the plan was made may be a symbolic link by the time that it is used. Following
// that link would read or write something that the plan has never seen, so such an entry fails with `changed`.
import { ignore, markHandled, settleAll } from '../base/async';
import { FileError, unlessDeviceError } from '../base/file-error';
import type { Location } from '../devices/device';
import type { FileEngine } from '../engines/file-engine';
import { followed, type FileInfo } from '../engines/file-info';
import { newLinkError, refuseLinksBelow } from '../engines/links';
import { joinPath, parentOf } from '../path/device-paths';
import { looksAlike } from './expectations';
import type { Pair, Side } from './pair';
import { someFolder } from './plan';

/**
 * The highest folder from which the plan has reached the pair's target without following a link. Links at or above it,
 * such as a `current` link that is deployed to, were there all along and are not checked.
 */
export function linkFreeBelow({ to, target, parent }: Pair): string {
  const path = target?.path ?? to;
  if (!parent || target?.isBehindLink) return path;
  return parent.target?.path === parentOf(path) ? linkFreeBelow(parent) : parentOf(path);
}

/** Gives an engine that sets the mode of no target of the pairs through a new link. */
export function checkingTargets(engine: FileEngine, pairs: readonly (Pair | undefined)[]): FileEngine {
  const byPath = new Map(pairs.map((pair) => [pair?.target?.path, pair]));
  return overriding(engine, {
    async setPermissions(path, mode) {
      const pair = byPath.get(path);
      await refuseLinksBelow(engine, pair && linkFreeBelow(pair), path);
      return engine.setPermissions(path, mode);
    },
  });
}

/** Gives a location whose engine reads no source of the pairs through a new link. */
export function checkingSources(location: Location, pairs: readonly Pair[]): Location {
  const { engine, device } = location;
  const check = new SourceCheck(engine, pairs);
  const withChecks = ({
    readFile,
    readBatch,
    ...others
  }: FileEngine['optional']): FileEngine['optional'] => ({
    ...others,
    readFile:
      readFile &&
      (async (path, ...rest) => (await settleAll([readFile(path, ...rest), check.file(path)]))[0]),
    // A batch leaves out the names that are links themselves.
    readBatch:
      readBatch &&
      (async (top, files) => {
        const checks = files.map(({ name }) => check.foldersAbove(joinPath(top, name)));
        const checked = unlessDeviceError(settleAll(checks));
        const [contents, isSafe] = await settleAll([readBatch(top, files), checked]);
        return isSafe ? contents : new Map<string, Buffer>();
      }),
  });
  const open: FileEngine['open'] = async (path, options) => {
    // On a device the check runs beside the open, to save a round trip. Locally it looks at the file that was opened.
    const early = device.root.isLocal() ? undefined : markHandled(check.file(path));
    const handle = await engine.open(path, options);
    try {
      await (early ?? check.file(path, await handle.info()));
      return handle;
    } catch (error) {
      await handle.close().catch(ignore);
      throw error;
    }
  };
  const members = {
    open,
    // This is a getter since the engine's optional methods change with a reconnect.
    get optional() {
      return withChecks(engine.optional);
    },
  };
  return { ...location, engine: overriding(engine, members) };
}

class SourceCheck {
  private readonly byPath = new Map<string | undefined, Pair>();
  /** The files that are read at the same time share the checks of their folders. */
  private readonly running = new Map<Pair, Promise<unknown>>();

  constructor(
    private readonly engine: FileEngine,
    pairs: readonly Pair[],
  ) {
    for (const pair of pairs) this.byPath.set(pair.source?.path, pair);
  }

  /** Another regular file under the same name passes, as after an editor's save. */
  async file(path: string, opened?: FileInfo): Promise<void> {
    const scanned = this.byPath.get(path)?.source?.info;
    // If the very file that was scanned has been opened, the way to it does not matter.
    if (!scanned || (opened && isSameEntry(opened, scanned))) return;
    await this.foldersAbove(path);
    const now = await this.engine.info(path);
    // Some network disks give a file another id each time.
    const isOpened = !opened || isSameEntry(now, opened) || now.changed === opened.changed;
    if (now.type === 'link' ? opened || !isSameEntry(followed(now), scanned) : !isOpened)
      throw newLinkError();
  }

  foldersAbove(path: string): Promise<unknown> | undefined {
    return this.folders(this.byPath.get(path)?.parent);
  }

  private folders(pair: Pair | undefined): Promise<unknown> | undefined {
    if (!pair?.source || pair.source.info === someFolder) return undefined;
    const checking =
      this.running.get(pair) ??
      settleAll([this.folder(pair.source, !pair.parent), this.folders(pair.parent)]).finally(() =>
        this.running.delete(pair),
      );
    this.running.set(pair, checking);
    return checking;
  }

  /** A link passes if it leads to the folder that was scanned, since the scan may have followed it. */
  private async folder({ path, info }: Side, isTop: boolean): Promise<void> {
    const now = await this.engine.info(path);
    if (now.type !== 'link' || isSameEntry(followed(now), info)) return;
    // A deployment plans again after `changed`, and would then follow a link at the top. So that gets another reason.
    throw isTop ? new FileError('failed', newLinkError().explanation) : newLinkError();
  }
}

/** A new entry may get the id of a deleted one, but not its time of creation. */
function isSameEntry(one: FileInfo, other: FileInfo): boolean {
  return one.id === undefined ? looksAlike(one, other) : one.id === other.id && one.created === other.created;
}

function overriding(engine: FileEngine, members: Partial<FileEngine>): FileEngine {
  return new Proxy(engine, { get: (_, key): unknown => Reflect.get(key in members ? members : engine, key) });
}
