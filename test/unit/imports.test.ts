import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { projectRoot } from '../rig/extension';

const source = join(projectRoot, 'src');

function importsOf(file: string): string[] {
  const specifiers = readFileSync(file, 'utf8').match(/(?<=(from |import\()')\.[^']*/g) ?? [];
  const modules = specifiers.map((specifier) => join(dirname(file), specifier));
  return modules.map((module) => (existsSync(`${module}.ts`) ? `${module}.ts` : join(module, 'index.ts')));
}

describe('the source', () => {
  it('has no import cycle, not even of types', () => {
    const checked = new Set<string>();
    const check = (file: string, importers: string[]): void => {
      const chain = [...importers, file];
      assert.ok(!importers.includes(file), chain.map((one) => relative(source, one)).join(' -> '));
      if (!checked.has(file)) for (const imported of importsOf(file)) check(imported, chain);
      checked.add(file);
    };
    const files = readdirSync(source, { recursive: true, encoding: 'utf8' }).filter((name) =>
      name.endsWith('.ts'),
    );
    for (const name of files) check(join(source, name), []);
    assert.equal(checked.size, files.length);
  });
});
