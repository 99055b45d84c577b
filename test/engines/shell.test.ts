import { targets } from '../rig/targets';
import { isThorough } from '../rig/thoroughness';
import { conformance, smokeTest } from './conformance';
import { smoke } from './conformance/smoke';

conformance(targets.board, { coreOnly: [smoke] });
conformance(targets.container);
// test/scripts covers the tools of these two.
for (const target of [targets.shellOnly, targets.tinyBoard]) (isThorough ? conformance : smokeTest)(target);
