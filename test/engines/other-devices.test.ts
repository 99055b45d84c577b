import { containerVia, otherUser, phone, pod } from '../rig/command-targets';
import { fileSystems, onFileSystem } from '../rig/file-systems';
import { toolSets } from '../rig/programs';
import { sftpServers } from '../rig/sftp-servers';
import { targets } from '../rig/targets';
import { ifThorough } from '../rig/thoroughness';
import { smokeTest } from './conformance';
import { lookups } from './conformance/lookups';
import { primitives } from './conformance/primitives';

// sudo gives a pipe, and doas and su a pty.
for (const target of [pod, phone, containerVia, otherUser('doas'), ...ifThorough(otherUser('sudo'))])
  smokeTest(target);

// The files layer is the same for every SFTP server, but each answers the primitives in its own way.
for (const target of Object.values(sftpServers)) smokeTest(target, lookups, primitives);

smokeTest(onFileSystem(fileSystems.exfat, toolSets.busyBox));

// test/scripts covers these shells and file systems without a server.
for (const target of ifThorough(
  ...[toolSets.bash, toolSets.ksh93, toolSets.zsh, toolSets.execZsh, toolSets.android],
  ...[targets.shellOnly, targets.full].map((device) => onFileSystem(fileSystems.exfat, device)),
  ...[toolSets.busyBox, targets.shellOnly, targets.full].map((device) =>
    onFileSystem(fileSystems.overlay, device),
  ),
))
  smokeTest(target);
