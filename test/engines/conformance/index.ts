import assert from 'node:assert/strict';
import { type Target, useTarget } from '../../rig/targets';
import { lookups } from './lookups';
import { primitives } from './primitives';
import { saving } from './saving';
import { trees } from './trees';

/** What every engine must do, once with its extensions and once through the fallbacks. */
export function conformance(target: Target): void {
  for (const withoutExtensions of [false, true]) {
    describe(`${target.name}${withoutExtensions ? ', without extensions' : ''}`, () => {
      const t = useTarget(target, { withoutExtensions, smallDisk: true });

      it(`is served by the ${target.engine} engine`, async () => {
        assert.equal((await t.engine()).name, target.engine);
      });
      for (const part of [lookups, primitives, saving, trees]) part(t);
    });
  }
}
