import assert from 'node:assert/strict';
import { useTarget, type Target } from '../../rig/targets';
import { lookups } from './lookups';
import { primitives } from './primitives';
import { saving } from './saving';
import { trees } from './trees';

/** What every engine must do, with its extensions and, unless `fallbacks` is false, once more without. */
export function conformance(target: Target, { fallbacks = true } = {}): void {
  for (const withoutExtensions of fallbacks ? [false, true] : [false]) {
    describe(`${target.name}${withoutExtensions ? ', without extensions' : ''}`, () => {
      const t = useTarget(target, { withoutExtensions, smallDisk: true });

      it(`is served by the ${target.engine} engine`, async () => {
        assert.equal((await t.engine()).name, target.engine);
      });
      for (const part of [lookups, primitives, saving, trees]) part(t);
    });
  }
}
