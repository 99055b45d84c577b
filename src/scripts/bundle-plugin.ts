import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Plugin } from 'esbuild';
import { unknownNames, unknownScripts } from './check-names';
import { library } from './library';

/** Puts the compiled scripts into a bundle, which has no .sh files beside it. A misspelt name fails the build. */
export const bundleScripts: Plugin = {
  name: 'scripts',
  setup(build) {
    build.onLoad({ filter: /src[\\/]scripts[\\/]library\.ts$/ }, () => ({
      contents: `export const library = ${JSON.stringify(library)};`,
      errors: misspellings().map((text) => ({ text })),
    }));
  },
};

function misspellings(): string[] {
  const source = join(__dirname, '..');
  const files = readdirSync(source, { recursive: true, encoding: 'utf8' }).filter((file) =>
    file.endsWith('.ts'),
  );
  return [
    ...Object.values(library).flatMap((script) =>
      unknownNames(library, script).map(
        (word) =>
          `${script.name} uses ${word}, which is no function, and no program that check-names.ts lists.`,
      ),
    ),
    ...files.flatMap((file) =>
      unknownScripts(library, readFileSync(join(source, file), 'utf8')).map(
        (name) => `${file} asks for the script ${name}, which no file defines.`,
      ),
    ),
  ];
}
