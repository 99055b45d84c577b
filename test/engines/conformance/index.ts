import assert from 'node:assert/strict';
import { useTarget, type Target } from '../../rig/targets';
import { isThorough } from '../../rig/thoroughness';
import { lookups } from './lookups';
import { primitives } from './primitives';
import { saving } from './saving';
import { trees } from './trees';

/** This tests what every engine must do, and then briefly without its optional methods. With `fallbacks` false, it makes one brief run. */
export function conformance(target: Target, { fallbacks = isThorough } = {}): void {
  for (const coreOnly of fallbacks ? [false, true] : [false]) {
    describe(`${target.name}${coreOnly ? ', core only' : ''}`, () => {
      const t = useTarget(target, { coreOnly, smallDisk: true });
      t.isBrief = !isThorough && (!fallbacks || coreOnly);

      it(`is served by the ${target.engine} engine`, async () => {
        assert.equal((await t.engine()).name, target.engine);
      });
      for (const part of [lookups, primitives, saving, trees]) part(t);
    });
  }
}
