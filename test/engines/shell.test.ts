import { targets } from '../rig/targets';
import { conformance } from './conformance';

conformance(targets.shellOnly);
conformance(targets.board);
conformance(targets.tinyBoard);
conformance(targets.container);
