// This file works out a deployment from three versions of each file: the local one, the device's, and the one last sent.
import { settleAll } from '../base/async';
import { clock } from '../base/clock';
import { during, failedWith, FileError } from '../base/file-error';
import type { Location } from '../devices/device';
import type { Devices } from '../devices/devices';
import { oneRoundBytes } from '../engines/file-engine';
import { isFolder, type FileInfo } from '../engines/file-info';
import { joinRelative, relativeAncestorsOf, relativeTo } from '../path/device-paths';
import type { FilePath } from '../path/file-path';
import { digestsOf, type Digest } from '../files/digests';
import { scanFolder, type ScannedFolder, type Tree } from '../files/tree';
import { placeLinkedTo } from '../sync/transfer/links';
import {
  deviceFingerprint,
  fingerprintOf,
  settledFingerprint,
  type DeployRecord,
  type Sent,
} from '../sync/record';
import { Selection, type SelectionRules } from './selection';
import { TargetFolder, type Found } from './target-folder';

export interface Deployment extends SelectionRules {
  readonly from: FilePath;
  readonly to: FilePath;
  readonly deletes?: boolean;
  /** With `only`, a file is otherwise taken to be as it was sent, since the save that replaces it checks that. */
  readonly readsDevice?: boolean;
}

/** A Step is one path that needs something. A folder has one only if it is to be made. */
export interface Step {
  readonly path: string;
  readonly action: 'send' | 'delete' | 'conflict' | 'failed';
  readonly local?: Tree;
  readonly remote?: FileInfo;
  /** This is what the record will say once the local file has arrived. */
  readonly sent?: Sent;
  /** The device's file has this digest, and is replaced or deleted only while it still has. */
  readonly expected?: string;
  /** This entry of another type is in the way: at the path itself, or above it. */
  readonly obstacle?: string;
  readonly obstacleInfo?: FileInfo;
  /** The local entry is a link to something that is not deployed. */
  readonly leadsOut?: boolean;
  /** The cause explains a conflict or a failure. */
  readonly cause?: string;
}

export interface DeployPlan {
  readonly steps: readonly Step[];
  /** This is the selected part of the local folder. */
  readonly source: Tree;
  readonly targetExists: boolean;
  /** The local folder has no file left, so the deletions are more likely an accident than a wish. */
  readonly wouldDeleteAll: boolean;
  /** The local folder is missing, and was taken for an empty one. */
  readonly isSourceMissing: boolean;
}

/** Stands for the digest of a file that is known to differ without being read. */
const unread = 'unread';

interface Candidate extends Found {
  readonly path: string;
  readonly local?: Tree;
  readonly sent?: Sent;
}

/** `planDeployment` changes nothing on the device. It notes in the record the files that both sides have alike. */
export function planDeployment(
  devices: Devices,
  deployment: Deployment,
  record: DeployRecord,
  signal?: AbortSignal,
): Promise<DeployPlan> {
  return devices.read('deploy to', deployment.to, async (destination) => {
    const selection = new Selection(deployment);
    const target = new TargetFolder(destination.engine, destination.path, (path) =>
      selection.hasOtherSpelling(path),
    );
    // The device lists the folders that it is known to have while the local ones are scanned.
    const known = [...record.files.keys()].filter((path) => selection.includes(path, false));
    target.prefetch(new Set(['', ...[...known, ...(deployment.only ?? [])].flatMap(relativeAncestorsOf)]));
    const startedAt = clock.date();
    const [scanned, targetExists] = await settleAll([
      scanSource(devices, deployment, selection, signal),
      target.exists(),
    ]);
    const locals = new Map(entriesBelow(scanned.tree, ''));
    const isGone = (path: string): boolean =>
      (locals.get(path)?.info.type ?? 'directory') === 'directory' &&
      selection.includesWithFolders(path) &&
      ![path, ...relativeAncestorsOf(path)].some((one) => scanned.unlisted.has(one));
    const find = async (path: string, local?: Tree): Promise<Candidate> => ({
      path,
      local,
      ...(await target.find(path)),
    });
    const found = await Promise.all([
      ...(deployment.deletes ? known.filter(isGone).map((path) => find(path)) : []),
      ...[...locals].map(([path, local]) => find(path, local)),
    ]);
    // Where case is ignored, a file that was renamed in case alone is still the one that was sent, and is not gone.
    record.respell(
      found.flatMap(({ path, local, info }) => (local && info && target.isRespelled(path) ? path : [])),
    );
    const candidates = found
      .map((one) => ({ ...one, sent: record.files.get(one.path) }))
      .filter(({ local, sent }) => local ?? sent);
    const planner = new DeploymentPlanner(
      record,
      target,
      startedAt,
      !!deployment.only && !deployment.readsDevice,
    );
    await planner.takeDigests(devices, deployment.from, destination, candidates, signal);
    const steps = [
      ...[...scanned.unlisted].map(([path, error]) => failed(path, error)),
      ...candidates
        .flatMap((candidate) => planner.stepFor(candidate) ?? [])
        .map((step) => (leadsOut(step, selection) ? { ...step, leadsOut: true } : step)),
    ];
    const hasFiles = [...locals.values()].some(({ info }) => info.type !== 'directory');
    const wouldDeleteAll = !hasFiles && steps.some(({ action }) => action === 'delete');
    // Unless there is something to delete, the user has nothing to decide about a missing folder.
    if (scanned.missing && !wouldDeleteAll) throw scanned.missing;
    return { steps, source: scanned.tree, targetExists, wouldDeleteAll, isSourceMissing: !!scanned.missing };
  });
}

async function scanSource(
  devices: Devices,
  { from }: Deployment,
  selection: Selection,
  signal?: AbortSignal,
): Promise<ScannedFolder & { missing?: FileError }> {
  try {
    const source = await devices.read('deploy', from, async (location) => location);
    await during('deploy', from, selection.load(devices, source));
    const scanned = await devices.read('deploy', from, ({ engine, path }) =>
      scanFolder(engine, path, {
        signal,
        filter: (entries, at, top) => selection.filter(engine, at, relativeTo(top, at), entries),
      }),
    );
    for (const path of selection.withheldKeys)
      devices.context.log.info(`${path} is not deployed, since it holds a key that logs in to the device.`);
    return scanned;
  } catch (error) {
    if (!failedWith(error, 'notFound')) throw error;
    const info = { type: 'directory', size: 0, mode: 0, modified: 0 } as const;
    return { tree: { path: from.path, info, children: new Map() }, unlisted: new Map(), missing: error };
  }
}

/** The digest of a link holds its text. */
export function linkTextOf({ local, sent }: Step): string | undefined {
  return local?.info.type === 'link' ? sent?.digest?.slice('->'.length) : undefined;
}

function leadsOut(step: Step, selection: Selection): boolean {
  const [text, target] = [linkTextOf(step), step.local?.info.target];
  if (text === undefined) return false;
  const place = placeLinkedTo(step.path, text);
  return (
    !target || !place || /^\.\.(\/|$)/.test(place) || !selection.allowsWithFolders(place, isFolder(target))
  );
}

export function* entriesBelow(tree: Tree, path: string): Generator<[string, Tree]> {
  for (const [name, child] of tree.children) {
    yield [joinRelative(path, name), child];
    yield* entriesBelow(child, joinRelative(path, name));
  }
}

export function failed(path: string, { explanation }: FileError): Step {
  return { path, action: 'failed', cause: explanation.replace(/\.$/, '') };
}

function hasContent(info: FileInfo | undefined): info is FileInfo & { type: 'file' | 'link' } {
  return info?.type === 'file' || info?.type === 'link';
}

/** Decides on each path, and reads only the files whose fingerprints do not tell their content. */
class DeploymentPlanner {
  private local = new Map<string, Digest>();
  private remote = new Map<string, Digest>();

  /** With `trustsSaves`, the device's file is not read before a save that checks its digest anyway. */
  constructor(
    private readonly record: DeployRecord,
    private readonly target: TargetFolder,
    private readonly startedAt: number,
    private readonly trustsSaves: boolean,
  ) {}

  async takeDigests(
    devices: Devices,
    from: FilePath,
    destination: Location,
    candidates: readonly Candidate[],
    signal?: AbortSignal,
  ): Promise<void> {
    const unknown = candidates.flatMap((one) =>
      hasContent(one.local?.info) && !this.localDigest(one) ? one.local : [],
    );
    this.local = await devices.read('deploy', from, ({ engine }) => digestsOf(engine, unknown, signal));
    const unknownThere = candidates.flatMap((one) =>
      hasContent(one.info) && !this.remoteDigest(one)
        ? { path: this.target.pathOf(one.path), info: one.info }
        : [],
    );
    this.remote = await digestsOf(destination.engine, unknownThere, signal);
  }

  stepFor(candidate: Candidate): Step | undefined {
    const { path, local, info: remote, obstacle, obstacleInfo, error, sent } = candidate;
    if (error) return local?.info.type === 'directory' ? undefined : failed(path, error);
    if (!local) return this.stepForGone(candidate);
    const step = { path, local, remote };
    if (local.info.type === 'directory') return remote || obstacle ? undefined : { ...step, action: 'send' };
    // No transfer copies a socket or a FIFO, and a project folder often has one.
    if (!hasContent(local.info) && local.info.type !== 'unknown') return undefined;
    const [digest = new FileError('failed', 'It cannot be described'), theirs] = [
      this.localDigest(candidate),
      this.remoteDigest(candidate),
    ];
    if (digest instanceof FileError) return failed(path, digest);
    const next = { digest, size: local.info.size, local: settledFingerprint(local.info, this.startedAt) };
    const send = { ...step, sent: next, action: 'send' } as const;
    if (obstacle || (remote && !hasContent(remote)))
      return {
        ...send,
        action: 'conflict',
        obstacle: obstacle ?? path,
        obstacleInfo,
        cause: inTheWay(obstacle),
      };
    if (!remote) return send;
    if (theirs instanceof FileError) return failed(path, theirs);
    if (theirs === digest) {
      const fingerprint = deviceFingerprint(remote, this.startedAt);
      const wasSent = sent?.pending === digest || (sent?.digest !== undefined && !sent.wasThere);
      if (sent?.digest !== digest || sent.local !== next.local || sent.remote !== fingerprint || sent.pending)
        this.record.set(path, { ...next, remote: fingerprint, wasThere: wasSent ? undefined : true });
      return undefined;
    }
    if (isOurs(theirs, sent)) return { ...send, expected: theirs };
    const cause = sent ? 'It has changed on the device' : 'The device has another file of this name';
    return {
      ...send,
      action: 'conflict',
      cause,
      expected: theirs === unread ? undefined : theirs,
      obstacle: remote.type === local.info.type ? undefined : path,
    };
  }

  private stepForGone(candidate: Candidate): Step | undefined {
    const { path, info: remote, sent } = candidate;
    if (!hasContent(remote)) return void this.record.set(path, undefined);
    const theirs = this.remoteDigest(candidate);
    if (sent?.wasThere && theirs !== sent.pending) return void this.record.set(path, undefined);
    if (theirs instanceof FileError) return failed(path, theirs);
    if (isOurs(theirs, sent)) return { path, remote, action: 'delete', expected: theirs };
    return {
      path,
      remote,
      action: 'conflict',
      expected: theirs,
      cause: 'It is deleted here, and has changed on the device',
    };
  }

  private localDigest({ local, sent }: Candidate): Digest | undefined {
    return local && (sent?.local === fingerprintOf(local.info) ? sent.digest : this.local.get(local.path));
  }

  private remoteDigest(candidate: Candidate): Digest | undefined {
    const { path, info, local, sent } = candidate;
    const read = this.remote.get(this.target.pathOf(path));
    // Nothing is deleted or replaced by its fingerprint alone, unless the save checks the digest.
    if (read || !info || !local) return read;
    const isSave = info.type === 'file' && local.info.type === 'file';
    const isEdited = this.localDigest(candidate) !== sent?.digest;
    const isUntouched = sent?.remote === fingerprintOf(info) && !sent.pending;
    if (!isEdited) return isUntouched ? sent.digest : undefined;
    if (isSave && this.trustsSaves && sent?.size === info.size && !sent.pending) return sent.digest;
    // A file of another size is a conflict. A small one is read all the same, to know which version the user is shown.
    const isAnother = isSave && !sent?.pending && ![local.info.size, sent?.size].includes(info.size);
    return isAnother && info.size > oneRoundBytes ? unread : undefined;
  }
}

function isOurs(digest: string | undefined, sent: Sent | undefined): digest is string {
  return digest !== undefined && (digest === sent?.digest || digest === sent?.pending);
}

function inTheWay(obstacle: string | undefined): string {
  return obstacle
    ? `On the device, ${obstacle} is a link or a file, and not a folder`
    : 'On the device it is a folder or a special file';
}
