import { spawnSync } from 'node:child_process';

function seedOfCommit(): number {
  const { stdout } = spawnSync('git', ['rev-parse', 'HEAD'], { cwd: __dirname, encoding: 'utf8' });
  // A copy of the source without its history has no commit.
  return parseInt(stdout?.slice(0, 7), 16) || 1;
}

/** Chooses the sample of faults and cuts. A commit always gets the same sample, and the next commit another. */
export const seed = Number(process.env.DEVICEFS_SEED ?? seedOfCommit());
if (!Number.isSafeInteger(seed)) throw new Error('DEVICEFS_SEED must be a whole number.');
