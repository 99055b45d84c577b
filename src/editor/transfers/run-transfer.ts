import { FileError } from '../../base/file-error';
import { countText } from '../../base/words';
import { withoutChanged } from '../../sync/transfer/as-shown';
import { planRetry, planTransfer, type Plan, type PlanOptions } from '../../sync/transfer/plan';
import { transfer } from '../../sync/transfer/transfer';
import { ancestorsOf } from '../../path/device-paths';
import type { FilePath } from '../../path/file-path';
import type { Services } from '../services';
import { connectNow } from '../widgets/choose-device';
import { confirmDone, withCancelButton } from '../widgets/progress';
import { ProgressMeter } from '../widgets/progress-meter';
import { conclude, type Outcome } from './conclusion';
import { askBeforeOverwriting } from './overwrite-question';

const wordings = {
  download: { running: 'Downloading', done: 'Downloaded' },
  upload: { running: 'Uploading', done: 'Uploaded' },
  copy: { running: 'Copying', done: 'Copied' },
};

export interface TransferRequest extends Pick<PlanOptions, 'goesBesideFile'> {
  readonly kind: keyof typeof wordings;
  readonly sources: readonly FilePath[];
  readonly destination: FilePath;
  readonly exclude: readonly string[];
}

/**
 * `runTransfer` runs a transfer as the user sees it. It resolves, once it has ended, to whether it met no failure.
 * It rejects if it was cancelled, lost its connection, or could not copy the one item that it was given.
 */
export async function runTransfer(
  services: Services,
  request: TransferRequest,
  makePlan = (options: PlanOptions): Promise<Plan> =>
    planTransfer(services.devices, request.sources, request.destination, options),
): Promise<boolean> {
  const { devices } = services;
  const { kind, sources, destination, exclude, goesBesideFile } = request;
  const [first] = sources;
  if (!first) throw new FileError('invalid', 'Nothing was given to transfer');
  for (const end of [first, destination]) await connectNow(services, end);
  const subject = sources.length > 1 ? countText(sources.length, 'item') : first.fileName();
  const title = `${wordings[kind].running} ${subject}`;

  const outcome = await withCancelButton(title, async (signal, display): Promise<Outcome> => {
    display.report({ message: 'Listing files…' });
    const plan = await makePlan({ signal, exclude, goesBesideFile });
    signal.throwIfAborted();
    if (plan.items.some(({ existing }) => existing)) display.report({ message: 'Waiting for your answer…' });
    const chosen = await askBeforeOverwriting(
      services,
      signal,
      plan.items,
      goesBesideFile ? (plan.targets[0]?.parentDir() ?? destination) : destination,
    );
    const { items, omissions: changed } = await withoutChanged(devices, chosen, destination);
    signal.throwIfAborted();
    const meter = new ProgressMeter(display);
    try {
      const failed = await transfer(devices, items, destination, {
        signal,
        onProgress: (progress) => (meter.latest = progress),
      });
      const failedPaths = new Set(failed.map(({ to }) => to.path));
      const arrived = new Set(items.map(({ to }) => to.path).filter((path) => !failedPaths.has(path)));
      const hasArrived = ({ path }: FilePath): boolean =>
        !failedPaths.has(path) && [path, ...ancestorsOf(path)].some((one) => arrived.has(one));
      return {
        targets: plan.targets,
        hasCopied: arrived.size > 0,
        copied: meter.latest,
        kept: plan.items.length - chosen.length,
        outwardLinks: plan.outwardLinks.filter(hasArrived),
        omissions: [...plan.omissions, ...changed, ...failed],
      };
    } finally {
      meter.dispose();
      if (signal.aborted) confirmDone('The transfer was cancelled');
    }
  });
  const whole = sources.length === 1 && outcome.omissions.find(({ relativePath }) => relativePath === '');
  if (whole && whole.failure) throw whole.failure.during('copy to', whole.to);
  conclude(services, wordings[kind].done, outcome, (again) =>
    runTransfer(services, { ...request, sources: again.map(({ from }) => from) }, (options) =>
      planRetry(devices, again, options),
    ),
  );
  return outcome.omissions.every(({ failure }) => !failure);
}
