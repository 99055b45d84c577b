import { wallClockText, type DeviceFacts } from '../device-facts';
import { nameOf, parentOf } from '../device-paths';
import type { Lanes } from '../lanes/lanes';
import type { ListedName, SftpClient } from './sftp-client';
import { listNames } from './sftp-listing';

const statvfs = 'statvfs@openssh.com';
const minuteMs = 60_000;
const dayMs = 24 * 60 * minuteMs;

/** SFTP has no fields for these. They show in the line of `ls -l` that comes with each listed name. */
export function sftpFacts(lanes: () => Lanes<SftpClient>): Omit<DeviceFacts, 'mayAccess'> {
  const listed = async (path: string): Promise<ListedName | undefined> => {
    const names = await lanes().look((client) => listNames(client, parentOf(path)));
    return names.find(({ name }) => name === nameOf(path));
  };
  return {
    async ownerNames(path) {
      const columns = /^\S{10,} +\S+ +(\S+) +(\S+) +\d/.exec(String((await listed(path))?.longName));
      const [user, group] = [1, 2].map((index) => columns?.[index]?.replace(/^\d+$/, '') || undefined);
      return { user, group };
    },
    volumeOf: (folder) =>
      lanes().look(async (client) => {
        if (!client.offers(statvfs)) return undefined;
        const reply = await client.extended(statvfs, folder);
        const [, , blocks, , , , , , id] = Array.from({ length: 9 }, () => reply.uint64());
        // Some file systems have no id, and then differ at least in size.
        return id ? `id ${id}` : `size ${blocks}`;
      }),
    async wallClock(newFile) {
      const entry = await listed(newFile);
      return entry && localTimeOf(entry);
    },
  };
}

/** The line gives the local day, hour and minute, such as `Dec 20 09:30`, which is enough to tell the zone. */
function localTimeOf({ longName, info: { modified } }: ListedName): string | undefined {
  const [, day, time] = / [A-Z][a-z]{2} +(\d\d?) (\d\d:\d\d) /.exec(longName.toString()) ?? [];
  const date = [modified - dayMs, modified, modified + dayMs]
    .map((candidate) => new Date(candidate))
    .find((candidate) => candidate.getUTCDate() === Number(day));
  const shown = date ? Date.parse(`${date.toISOString().slice(0, 10)}T${time}Z`) : NaN;
  return Number.isNaN(shown) ? undefined : wallClockText(modified, Math.ceil((shown - modified) / minuteMs));
}
