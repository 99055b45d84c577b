// This file describes who a shell is and which files it sees, for the comparison with SFTP in `same-files.ts`.
import { encodeName } from '../../path/name-bytes';
import { typeAndMode, type FileInfo } from '../file-info';
import { script } from './script';

/** One read gives this much, and it is enough: between two namespaces, the very first mount id differs. */
export const comparedMountBytes = 256;

/** A View is what one side sees. A part is empty where it could not be read. */
export interface View {
  readonly ids: string;
  readonly mounts: string;
  readonly root: string;
  readonly home: string;
}

/** This code sets `view`, for the folder `viewed_home`. The probe runs it too, which saves a round trip. */
export const takeView = String.raw`{
  view= viewed_mounts=
  while IFS= read -r line; do case $line in [UG]id:*) view=$view$line$NL ;; esac; done < /proc/self/status
  while [ ${'${#viewed_mounts}'} -lt ${comparedMountBytes} ] && IFS= read -r line; do viewed_mounts=$viewed_mounts$line$NL; done < /proc/self/mountinfo
  view=$view/$(stat -L -c '%f %s %u %g %Y' / "$viewed_home")/$viewed_mounts
} 2>/dev/null`;

export const printView = script('print_view', [], `viewed_home=$1\n${takeView}\nprintf %s "$view"`);

export function parseView(text: string): View {
  const [, status = '', stats = '', mounts = ''] = /^(.*?)\/(.*?)\/(.*)$/s.exec(text) ?? [];
  const [root, home] = stats.split('\n').map((line) => {
    const [mode = '', ...numbers] = line.split(' ');
    const [size = 0, uid, gid, seconds] = numbers.map(Number);
    return seconds === undefined
      ? undefined
      : { ...typeAndMode(parseInt(mode, 16)), size, uid, gid, modified: seconds * 1000 };
  });
  return viewOf(status, encodeName(mounts), root, home);
}

export function viewOf(status: string, mounts: Buffer, root?: FileInfo, home?: FileInfo): View {
  return {
    ids: status.match(/^[UG]id:.*/gm)?.join() ?? '',
    mounts: mounts.toString('latin1', 0, comparedMountBytes),
    root: root ? signatureOf(root) : '',
    home: home ? signatureOf(home) : '',
  };
}

function signatureOf({ type, mode, size, uid, gid, modified }: FileInfo): string {
  return [type, mode, size, uid, gid, Math.floor(modified / 1000)].join();
}
