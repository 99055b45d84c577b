import type { Devices } from '../devices/devices';
import { isAtOrBelow, relativeTo } from '../path/device-paths';
import type { FilePath } from '../path/file-path';
import { danglingLinkError, wouldDangle } from '../sync/copy/check-ends';
import { placeLinkedTo } from '../sync/transfer/links';
import { isAsShown, type Loss } from './conflicts';
import { keepCopy, moveAside, type Winner } from '../trash/losers';
import { linkTextOf, type Step } from './plan';

/** The conflicts that the user has agreed to overwrite in one deployment, and what that has cost the device. */
export class Overwrites {
  private readonly agreed: ReadonlyMap<string, Step>;
  private readonly lossAt = new Map<string, Loss>();

  constructor(
    private readonly devices: Devices,
    private readonly to: FilePath,
    shown: readonly Step[] = [],
  ) {
    this.agreed = new Map(shown.map((step) => [step.path, step]));
  }

  get losses(): Loss[] {
    return [...this.lossAt.values()];
  }

  /** A file is saved over a file. Any other entry has to be moved aside first. */
  wayOf(step: Step): 'save' | 'moveAside' | undefined {
    if (!isAsShown(step, this.agreed.get(step.path))) return undefined;
    return step.local?.info.type === 'file' && step.remote?.type === 'file' ? 'save' : 'moveAside';
  }

  /** Keeps the device's version, and resolves to the step that replaces just that version. */
  async prepareSave(step: Step): Promise<Step> {
    const { path, expected } = step;
    const loser = await keepCopy(this.devices, this.to.pathAppended(path), expected);
    this.lossAt.set(path, { path, loser, winner: winnerAt(path, [step]) });
    return { ...step, expected: loser.version.digest };
  }

  /** A file that was not replaced after all leaves nothing to undo. */
  noteUnsaved({ path, action }: Step): void {
    if (action === 'conflict') this.lossAt.delete(path);
  }

  /** `steps` is the whole plan, which tells what will take the entry's place. */
  async moveAside(path: string, steps: readonly Step[]): Promise<void> {
    const entry = this.to.pathAppended(path);
    const successor = steps.find((step) => step.path === path);
    const text = successor && linkTextOf(successor);
    const place = text && !successor.leadsOut && placeLinkedTo(path, text);
    const leadsToSent =
      place &&
      steps.some((step) => isAtOrBelow(step.path, place) && (step.action === 'send' || this.wayOf(step)));
    if (text && !leadsToSent && (await this.devices.read('deploy to', entry, (at) => wouldDangle(at, text))))
      throw danglingLinkError();
    this.lossAt.set(path, {
      path,
      loser: await moveAside(this.devices, entry),
      winner: winnerAt(path, steps),
    });
  }
}

function winnerAt(place: string, steps: readonly Step[]): Winner {
  return new Map(
    steps.flatMap(({ path, sent }) =>
      sent?.digest && isAtOrBelow(path, place) ? [[relativeTo(place, path), sent.digest]] : [],
    ),
  );
}
