// The tests run this file as it is. In a bundle, `bundle-plugin.ts` puts the result in its place.
import { compile, readFunctions } from './compile';

export const library = compile(readFunctions(__dirname));
