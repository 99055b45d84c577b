import assert from 'node:assert/strict';
import { useTarget, type Fixture, type Target } from '../../rig/targets';
import { isThorough } from '../../rig/thoroughness';
import { lookups } from './lookups';
import { primitives } from './primitives';
import { saving } from './saving';
import { smoke } from './smoke';
import { trees } from './trees';

type Part = (t: Fixture) => void;

export const allParts = [lookups, primitives, saving, trees];

function pass(target: Target, parts: Part[], { coreOnly = false, isBrief = !isThorough } = {}): void {
  describe(`${target.name}${coreOnly ? ', core only' : ''}`, () => {
    const t = useTarget(target, { coreOnly, smallDisk: parts.includes(saving) });
    t.isBrief = isBrief;

    it(`is served by the ${target.engine} engine`, async () => {
      assert.equal((await t.engine()).name, target.engine);
    });
    for (const part of parts) part(t);
  });
}

/**
 * Tests what every engine must do. `coreOnly` gives the parts to repeat without the engine's optional methods, so that
 * the fallbacks run. A thorough run repeats them all.
 */
export function conformance(target: Target, { coreOnly = [] as Part[], atFullSize = false } = {}): void {
  pass(target, allParts, { isBrief: !atFullSize && !isThorough });
  if (isThorough || coreOnly.length > 0) pass(target, isThorough ? allParts : coreOnly, { coreOnly: true });
}

/**
 * For a device that differs from one under `conformance` only in the way to it, or in what test/scripts covers. It
 * runs the smoke test and the parts given, and in a thorough run all of them.
 */
export function smokeTest(target: Target, ...parts: Part[]): void {
  pass(target, [smoke, ...(isThorough ? allParts : parts)]);
}
