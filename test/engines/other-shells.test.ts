import { toolSets } from '../rig/programs';
import { useTarget } from '../rig/targets';
import { ifThorough } from '../rig/thoroughness';
import { conformance } from './conformance';
import { lookups } from './conformance/lookups';

// The phone in command-kinds.test.ts has mksh and toybox too.
for (const target of [toolSets.ksh93, toolSets.zsh, ...ifThorough(toolSets.android)])
  conformance(target, { fallbacks: false });

describe(toolSets.execZsh.name, () => {
  const t = useTarget(toolSets.execZsh);
  t.isBrief = true;
  lookups(t);
});
