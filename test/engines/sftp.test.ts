import { targets } from '../rig/targets';
import { allParts, conformance } from './conformance';

conformance(targets.full);
conformance(targets.sftpOnly, { coreOnly: allParts, atFullSize: true });
