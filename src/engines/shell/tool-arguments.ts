// This file puts modes and times into the words of `chmod` and `touch`.
import type { FileTimes } from '../file-handle';

export function octal(mode: number): string {
  // GNU chmod keeps a folder's setgid bit unless the mode has five digits.
  return mode.toString(8).padStart(5, '0');
}

/**
 * Returns text such as `g-w,o-rwx` for 750. Unlike a number, it leaves the setgid bit that the
 * folder has inherited.
 */
export function withheldBits(mode: number): string {
  const withheld = (who: string, bits: number): string[] => {
    const letters = [...'rwx'].filter((_, index) => !(bits & (4 >> index))).join('');
    return letters ? [`${who}-${letters}`] : [];
  };
  return [...withheld('g', mode >> 3), ...withheld('o', mode)].join();
}

export function touchTimes({ accessed, modified }: FileTimes): string[] {
  return [accessed, modified].map((time) =>
    new Date(time).toISOString().slice(0, 19).replace(/[-T:]/g, '').replace(/\d\d$/, '.$&'),
  );
}
