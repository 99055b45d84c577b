import { fileSystems, onFileSystem } from '../rig/file-systems';
import { toolSets } from '../rig/programs';
import { targets } from '../rig/targets';
import { ifThorough } from '../rig/thoroughness';
import { conformance } from './conformance';

for (const fileSystem of [fileSystems.exfat, fileSystems.overlay])
  for (const target of [toolSets.busyBox, ...ifThorough(targets.shellOnly, targets.full)])
    conformance(onFileSystem(fileSystem, target), { fallbacks: false });
