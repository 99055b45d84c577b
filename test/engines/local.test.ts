import { targets } from '../rig/targets';
import { conformance } from './conformance';

conformance(targets.local, { fallbacks: true });
