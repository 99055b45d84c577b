import { toolSets } from '../rig/programs';
import { conformance } from './conformance';

for (const target of [toolSets.android, toolSets.ksh93, toolSets.zsh, toolSets.execZsh])
  conformance(target, { fallbacks: false });
