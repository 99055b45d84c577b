// Histories of edits, runs, cuts and reloads on devices in memory. Each is checked against the rules in histories/model.ts.
import fc from 'fast-check';
import { seed } from '../rig/seed';
import { isThorough } from '../rig/thoroughness';
import { setups, steps, type Edit, type Step } from './histories/steps';
import { play } from './histories/world';

const here = (action: Edit['do'], path: string): Edit => ({ do: action, on: 'local', path });
const there = (action: Edit['do'], path: string): Edit => ({ do: action, on: 'device', path });
const [deploy, pull, overwrite, undo, powerCut] = (
  ['deploy', 'pull', 'overwrite', 'undo', 'powerCut'] as const
).map((action): Step => ({ do: action }));

describe('histories of a deployment', () => {
  it(`keep the rules when drawn at random (DEVICEFS_SEED=${seed})`, async function () {
    if (isThorough) this.timeout(0);
    const numRuns = isThorough ? 2000 : 50;
    await fc.assert(
      fc.asyncProperty(setups, steps, async (setup, list) => void (await play(setup, list))),
      { seed, numRuns },
    );
  });

  const after = (...list: Step[]) => play({ isDeployed: true, deletes: true }, list);

  /** Plays the history once for each call, until the run that `historyAt` upsets is over before that call. */
  async function atEachCall(historyAt: (at: number) => Step[]) {
    // A sample takes every third call, and the seed says which.
    const step = isThorough ? 1 : 3;
    for (let at = Math.abs(seed) % step; (await after(...historyAt(at))).upsets > 0; at += step);
  }

  describe('outlast a power cut', () => {
    it('in the folders that were made on the way', () => play({}, [here('write', 'a'), deploy]));
    it('in the copy of an overwritten file', () => after(there('write', 'a'), deploy, overwrite));
    it('in a folder that was moved aside', () => after(there('write', 'a/x'), deploy, overwrite));
    it('in a file that Undo has saved back', () => after(there('write', 'a'), pull, undo));
    it('in a folder that Undo has moved back', () => after(there('mkdir', 'a'), deploy, overwrite, undo));

    it('in a file that a cut run has sent, and the next has found', () =>
      atEachCall((at) => [
        here('write', 'a'),
        { do: 'deploy', only: 'a', cut: { at, kind: 'link' } },
        deploy,
        powerCut,
      ]));

    it('in the files that a cut pull has brought', () =>
      atEachCall((at) => [
        there('write', 'new'),
        there('write', 'd/new'),
        { do: 'pull', cut: { at, kind: 'link' } },
        powerCut,
      ]));
  });

  it('read nothing from the device that the address leads to after Disconnect', () =>
    atEachCall((at) => [there('write', 'd'), { do: 'pull', cut: { at, kind: 'disconnect' } }]));

  it('deploy an edit of a file that has only just been pulled', async () => {
    for (const path of ['a', 'new'])
      await atEachCall((at) => [
        there('write', path),
        { do: 'pull', meanwhile: { at, edit: here('write', path), isLate: true } },
      ]);
  });

  it('name an empty folder that a file is in the way of', () =>
    after(there('write', 'new'), here('mkdir', 'new'), deploy));

  it('make an empty folder in the run that deletes the file of its name', () =>
    after(here('mkdir', 'a'), deploy));

  it('do not keep reading a file that has the name of a deleted folder', () =>
    after(there('write', 'd'), here('delete', 'd')));

  it('do not keep reading a file that is not theirs to delete', () =>
    after(here('write', 'new'), there('copy', 'new'), deploy, here('delete', 'new'), there('write', 'new')));

  it('converge though a pulled file stays on the device', () =>
    after(there('write', 'new'), pull, here('delete', 'new')));

  it('move nothing aside that has changed since the plan', () =>
    after(there('write', 'd'), deploy, {
      do: 'overwrite',
      meanwhile: { at: Infinity, edit: there('write', 'd/x') },
    }));

  it('take the answer for one file of a folder in the way as no more than that', () =>
    after(there('write', 'd/x'), there('write', 'd/y'), here('write', 'd'), deploy, {
      do: 'overwrite',
      only: 'd/x',
    }));
});
