import { targets } from '../rig/targets';
import { conformance } from './conformance';

conformance(targets.full);
conformance(targets.sftpOnly, { fallbacks: true });
