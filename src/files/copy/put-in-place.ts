import type { Site } from '../../devices/devices';
import { siblingOf } from '../../engines/device-paths';
import type { FileEngine } from '../../engines/file-engine';
import { failedWith, isLinkFailure, unless, unlessMissing, unlessRefused } from '../../engines/file-error';
import { confirmed, ignore, settleAll } from '../../engines/promises';
import { canonicalEntry } from '../links';
import { discard, refuseVitalFolder } from '../remove';
import { temporaryName } from '../../engines/temporary-names';

/** Renames `from` to the site. What is there already goes only once its successor has the name. */
export async function putInPlace(
  site: Site,
  from: string,
  overwrite: boolean,
  beforeReplacing?: () => Promise<unknown>,
): Promise<void> {
  const { engine, path: to } = site;
  try {
    return await engine.rename(from, to);
  } catch (error) {
    if (!overwrite || !failedWith(error, 'exists')) throw error;
  }
  const [source, existing] = await settleAll([engine.info(from), engine.info(to), beforeReplacing?.()]);
  // Renaming one hard link over another does nothing at all.
  const isOneFile = source.id !== undefined && source.id === existing.id && source.volume === existing.volume;
  if (existing.type === 'directory') await refuseVitalFolder(engine, to);
  else if (source.type !== 'directory' && !isOneFile) {
    if (await unless(confirmed(engine.renameOverwrite(from, to)), 'unsupported')) return;
  }

  // Either path may lead through what is about to be moved aside.
  const [realFrom, realTo] = await settleAll([canonicalEntry(engine, from), canonicalEntry(engine, to)]);
  await swapIn({ ...site, path: realTo }, realFrom);
}

async function swapIn({ device, engine, path: to }: Site, from: string): Promise<void> {
  const aside = siblingOf(to, temporaryName());
  const settle = async (through: FileEngine): Promise<void> => {
    if (await unlessMissing(through.info(to))) await discard(through, aside);
    else await through.rename(aside, to);
  };
  try {
    await engine.rename(to, aside);
    await engine.rename(from, to);
    // The swap has happened, whatever becomes of what was replaced.
    if (!(await unlessRefused(confirmed(discard(engine, aside))))) {
      device.context.warn(
        `${to} on ${device.name} was replaced. Some of its old content could not be deleted, and is in ${aside}.`,
      );
    }
  } catch (error) {
    if (isLinkFailure(error)) void device.repairLater(settle);
    else await engine.rename(aside, to).catch(ignore);
    throw error;
  }
}
