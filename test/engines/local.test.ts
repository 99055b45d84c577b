import { targets } from '../rig/targets';
import { allParts, conformance } from './conformance';

conformance(targets.local, { coreOnly: allParts, atFullSize: true });
