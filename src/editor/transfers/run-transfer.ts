import { failedWith, FileError } from '../../base/file-error';
import { countText } from '../../base/words';
import { nameOf } from '../../path/device-paths';
import type { FilePath } from '../../path/file-path';
import { apply, Outcome } from '../../sync/apply';
import { omissionsOf } from '../../copy/omissions';
import { planTransfer, type TransferOptions, type TransferPlan } from '../../copy/transfer';
import type { Services } from '../services';
import { connectNow } from '../widgets/choose-device';
import { withCancelButton } from '../widgets/progress';
import { ProgressMeter } from '../widgets/progress-meter';
import { conclude, concludeCancelled, type Result } from './conclusion';
import { askBeforeOverwriting } from './overwrite-question';

const wordings = {
  download: { running: 'Downloading', done: 'Downloaded' },
  upload: { running: 'Uploading', done: 'Uploaded' },
  copy: { running: 'Copying', done: 'Copied' },
};

export interface TransferRequest extends Omit<TransferOptions, 'signal'> {
  readonly kind: keyof typeof wordings;
  readonly sources: readonly FilePath[];
  readonly destination: FilePath;
}

/**
 * Runs a transfer as the user sees it. It resolves, once it has ended, to whether it met no failure. It rejects if it was
 * cancelled, lost its connection, or could not copy the one item that it was given.
 */
export async function runTransfer(services: Services, request: TransferRequest): Promise<boolean> {
  const { devices } = services;
  const { sources, destination } = request;
  if (sources.length === 0) throw new FileError('invalid', 'Nothing was given to transfer');
  const firsts = sources.filter(
    (source, index) => sources.findIndex((one) => one.isSameDevice(source)) === index,
  );
  let isWhole = true;
  for (const first of firsts) {
    const some = sources.filter((one) => one.isSameDevice(first));
    for (const end of [first, destination]) await connectNow(services, end);
    // Sources on several devices need a folder, as several on one do.
    const goesBesideFile = request.goesBesideFile === true || firsts.length > 1;
    const plan = (options: TransferOptions): Promise<TransferPlan> =>
      planTransfer(devices, some, destination, options);
    if (!(await runPlanned(services, { ...request, sources: some, goesBesideFile }, plan))) isWhole = false;
  }
  return isWhole;
}

export async function runPlanned(
  services: Services,
  { kind, sources, ...options }: Omit<TransferRequest, 'destination'>,
  makePlan: (options: TransferOptions) => Promise<TransferPlan>,
): Promise<boolean> {
  const names = options.only?.map(nameOf) ?? sources.map((source) => source.fileName());
  const title = `${wordings[kind].running} ${names.length > 1 ? countText(names.length, 'item') : names[0]}`;
  const result = await withCancelButton(title, async (signal, display): Promise<Result> => {
    display.report({ message: 'Listing files…' });
    const plan = await makePlan({ ...options, signal });
    signal.throwIfAborted();
    const declined = await askBeforeOverwriting(services, signal, plan, display);
    const changes = plan.changes.filter((change) => !declined.has(change));
    const [meter, outcome] = [new ProgressMeter(display), new Outcome()];
    try {
      await apply(
        services.devices,
        { ...plan, changes },
        { signal, onProgress: (progress) => (meter.latest = progress) },
        outcome,
      );
    } catch (error) {
      if (failedWith(error, 'cancelled') || signal.aborted) concludeCancelled(services, plan, outcome);
      if (outcome.done.size === 0) throw error;
      throw FileError.from(error).adding(`${countText(outcome.done.size, 'item')} had been copied`);
    } finally {
      meter.dispose();
    }
    const targets =
      options.only ?? plan.changes.flatMap(({ path, parent }) => (parent && !parent.parent ? path : []));
    return { plan, outcome, targets, copied: meter.latest, kept: declined.size };
  });
  const { plan, targets } = result;
  const omissions = omissionsOf(result);
  const whole = targets.length === 1 && omissions.find(({ path }) => path === targets[0]);
  if (whole && whole.failure) throw whole.failure.during('copy to', plan.to.pathAppended(whole.path));
  conclude(services, wordings[kind].done, result, (again) =>
    runPlanned(services, { ...options, kind, sources, only: again.map(({ path }) => path) }, plan.again),
  );
  return omissions.every(({ failure }) => !failure);
}
