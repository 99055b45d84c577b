import { fileSystems, onFileSystem } from '../rig/file-systems';
import { toolSets } from '../rig/programs';
import { targets } from '../rig/targets';
import { conformance } from './conformance';

for (const fileSystem of [fileSystems.exfat, fileSystems.overlay])
  for (const target of [targets.shellOnly, toolSets.busyBox, targets.full])
    conformance(onFileSystem(fileSystem, target), { fallbacks: false });
