import type { ArchiveAccess, Remapping } from '../../../base/archive-access';
import type { DaemonApi } from '../api/daemon-api';
import { DaemonRefusal, isNotFound } from '../api/daemon-errors';
import { fileErrorOfAnswer } from './archive-errors';
import { createReader, removeReader } from './reader-containers';

interface RemappingProbe {
  readonly imageId: string;
  readonly seesHostIds: boolean;
  /** `open` opens the archive of another container on the same daemon. */
  open(containerId: string): ArchiveAccess;
}

/** See `ArchiveAccess.findRemapping`. */
export async function findRemapping(api: DaemonApi, subject: RemappingProbe): Promise<Remapping | undefined> {
  const isRemapped = await usesUserns(api);
  if (isRemapped === false) return undefined;
  return {
    isCertain: isRemapped === true,
    seesHostIds: subject.seesHostIds,
    async withScratch(use) {
      const id = await createScratch(api, subject.imageId).catch((error: unknown) => {
        throw error instanceof DaemonRefusal ? fileErrorOfAnswer(error.answer) : error;
      });
      return use(subject.open(id)).finally(() =>
        api.runInBackground('remove a scratch container', removeReader(api, id)),
      );
    },
  };
}

/** `usesUserns` gives undefined where a proxy in front of the socket forbids the question. */
async function usesUserns(api: DaemonApi): Promise<boolean | undefined> {
  if (api.isPodman) return false;
  try {
    const info = await api.query<{ SecurityOptions?: string[] | null }>('GET', '/info');
    return (info.SecurityOptions ?? []).some((option) => option.split(',').includes('name=userns'));
  } catch (error) {
    if (error instanceof DaemonRefusal) return undefined;
    throw error;
  }
}

async function createScratch(api: DaemonApi, imageId: string): Promise<string> {
  try {
    return await createReader(api, imageId);
  } catch (error) {
    // `docker rmi --force` may have removed the stopped container's image. The scratch container only shows how the
    // daemon maps user ids, which is the same for every image.
    const [other] = isNotFound(error) ? await api.listImages() : [];
    if (!other) throw error;
    return createReader(api, other.Id);
  }
}
