import { containerVia, otherUser, phone, pod } from '../rig/command-targets';
import { ifThorough } from '../rig/thoroughness';
import { conformance } from './conformance';

// The fallbacks do not depend on how the shell is reached. sudo gives a pipe, and doas and su a pty.
for (const target of [pod, phone, containerVia, otherUser('doas'), ...ifThorough(otherUser('sudo'))])
  conformance(target, { fallbacks: false });
