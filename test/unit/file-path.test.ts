import assert from 'node:assert/strict';
import fc from 'fast-check';
import { FilePath } from '../../src/path/file-path';
import { decodeName } from '../../src/path/name-bytes';
import type { LocalHost } from '../../src/path/os-type';
import { withLocalHost } from '../rig/local-host';

const linux: LocalHost = { os: 'linux', home: '/home/ada' };
const mac: LocalHost = { os: 'mac', home: '/Users/ada' };
const windows: LocalHost = { os: 'windows', home: 'D:\\People\\ada' };

const at = (text: string) => FilePath.fromString(text);
const itOn = (host: LocalHost, title: string, test: () => void) => it(title, () => withLocalHost(host, test));

/** Compares results as text. */
function check(operation: (input: string) => unknown, expected: Record<string, string | boolean>): void {
  for (const [input, result] of Object.entries(expected))
    assert.equal(String(operation(input)), String(result), input);
}

describe('FilePath', () => {
  itOn(linux, 'reads and writes both string forms', () => {
    const path = FilePath.fromParts('docker', 'crew/x%2f:1', 'lib/y');
    assert.equal(path.toString(), 'docker://crew%2fx%252f:1/./lib/y');
    assert.equal(path.toFSPathString(), '/__qtc_devices__/docker/crew%2fx%252f:1/./lib/y');
    for (const text of [path.toString(), path.toFSPathString()]) assert.deepEqual(at(text), path);
    assert.equal(at('/__qtc_devices__/ssh/pi').path, '/');
    assert.ok(at('/__qtc_devices__/ssh').isLocal());
    assert.ok(at('/./opt').isAbsolutePath());
    assert.equal(FilePath.fromParts('ssh', 'pi', '/./opt').toString(), 'ssh://pi/opt');
  });

  itOn(linux, 'cleans what the user types', () => {
    check((text) => FilePath.fromUserInput(text), {
      '~': '/home/ada',
      '~\\src\\': '/home/ada/src',
      '~bob/x': '~bob/x',
      'ssh://pi/./src//a': 'ssh://pi/./src/a',
      'ssh://pi/opt/..': 'ssh://pi/',
      '\\\\?\\UNC\\nas\\pub\\x': '//nas/pub/x',
      '\\\\?\\E:\\x\\..': 'E:/',
      '/../x/./y/..': '/../x',
    });
  });

  itOn(linux, 'reads URLs', () => {
    check((text) => FilePath.fromUrl(text), {
      'file:///opt/a%20b?query#part': '/opt/a b',
      'file://localhost/opt': '/opt',
      'file://nas/pub': '//nas/pub',
      'docker://tiny:latest/./cc': 'docker://tiny:latest/./cc',
      'ssh://me%40corp@[::1]:2200/%FF%': `ssh://me@corp@[::1]:2200/${decodeName(Buffer.of(0xff))}%`,
      'qtc:/__qtc_devices__/docker/crew%252fx/etc': 'docker://crew%2fx/etc',
    });
    assert.equal(FilePath.fromUrl(new URL('ssh://pi/a%23')).path, '/a#');
    assert.equal(FilePath.fromUrl({ scheme: 'ssh', authority: 'pi', path: '/a%23' }).path, '/a%23');
  });

  itOn(linux, 'is built from bytes, JSON and a default extension', () => {
    assert.equal(FilePath.fromUtf8(Buffer.from('/ü\0rest')).path, '/ü');
    assert.equal(FilePath.fromUtf8(Buffer.from('/abc'), 2).path, '/a');
    const path = FilePath.fromParts('', '', 'ssh://local');
    assert.deepEqual(FilePath.fromJSON(JSON.parse(JSON.stringify(path))), path);
    assert.throws(() => FilePath.fromJSON({ path: 1 }), TypeError);
    check((text) => FilePath.fromStringWithExtension(text, 'md'), {
      'v1.0/a': 'v1.0/a.md',
      'a.txt': 'a.txt',
      '': '',
    });
    assert.ok(Object.isFrozen(path) && path.clear().isEmpty());
  });

  itOn(linux, 'splits a name', () => {
    const split = (path: FilePath) => [
      path.baseName(),
      path.completeBaseName(),
      path.suffix(),
      path.completeSuffix(),
    ];
    check((text) => split(at(text)), {
      '/x.y/dump.sql.xz': 'dump,dump.sql,xz,sql.xz',
      'Dial.v2.ui.qml': 'Dial,Dial.v2,ui.qml,v2.ui.qml',
      '.env': ',,env,env',
      '/x.y/TODO': 'TODO,TODO,,',
    });
  });

  itOn(linux, 'goes up until there is no parent', () => {
    check((text) => at(text).parentDir(), {
      'ssh://pi/opt/x/': 'ssh://pi/opt',
      'ssh://pi/opt': 'ssh://pi/',
      'ssh://pi/': '',
      '/link/../x': '/link/..',
      '//nas/pub': '//nas/',
      name: '.',
      '..': '',
    });
  });

  itOn(linux, 'relates paths', () => {
    const folder = at('ssh://pi/opt/app');
    check((text) => at(text).isChildOf(folder), {
      'ssh://pi/opt/app/x': true,
      'ssh://pi/opt/app/': false,
      'ssh://pi/opt/apple': false,
      'ssh://pi/opt/app/../x': false,
      'ssh://other/opt/app/x': false,
    });
    check((text) => folder.resolvePath(text), { '../x': 'ssh://pi/opt/x', '/x': 'ssh://pi/x' });
    assert.equal(folder.resolvePath(at('/x')).toString(), '/x');
    check((text) => at(text).relativePathFromDir(folder), { 'ssh://pi/opt/b/c': '../b/c', '/opt': '/opt' });
    check((text) => FilePath.calcRelativePath(text, 'E:/p/q'), { 'E:/p/r': '../r', 'F:/p': 'F:/p', p: '' });
  });

  itOn(linux, 'shortens the local home folder only', () => {
    check((text) => at(text).withTildeHomePath(), {
      '/home/ada/': '~',
      '/home/ada/x/../y': '~/y',
      '/home/adam': '/home/adam',
      'ssh://pi/home/ada': 'ssh://pi/home/ada',
    });
    assert.equal(at('ssh://pi/bin/cc').displayName('-v'), '/bin/cc -v on ssh://pi');
  });

  it('keeps any Unix name on a device, whatever the local host', () => {
    const unit = fc.constantFrom(...'a\\\n :.%?#~', 'c:', '%2f');
    const names = fc.string({ unit, minLength: 1 }).filter((name) => name !== '.' && name !== '..');
    const property = fc.property(fc.constantFrom(linux, windows), names, names, (host, first, second) =>
      withLocalHost(host, () => {
        const top = at('ssh://pi/top');
        const file = top.pathAppended(first).pathAppended(second);
        const child = file.relativeChildPath(top);
        assert.equal(file.nativePath(), `/top/${first}/${second}`);
        assert.deepEqual([file.parentDir().fileName(), file.fileName()], [first, second]);
        assert.equal(child.path, `${first}/${second}`);
        for (const same of [
          top.resolvePath(child),
          top.resolvePath(child.path),
          top.withNewPath(file.path),
        ]) {
          assert.deepEqual(same, file);
        }
        for (const path of [file, child]) {
          for (const same of [at(path.toString()), at(path.toFSPathString()), path.cleanPath()]) {
            assert.deepEqual(same, path);
          }
        }
      }),
    );
    fc.assert(property, { seed: 3, numRuns: 500 });
  });

  itOn(linux, "follows Windows' rules under a device's drive", () => {
    const file = at('ssh://pc/E:/Work').pathAppended('sub\\a.c');
    assert.equal(file.path, '/E:/Work/sub/a.c');
    assert.equal(file.nativePath(), 'E:\\Work\\sub\\a.c');
    assert.equal(file.toUserOutput(), 'ssh://pc/E:\\Work\\sub\\a.c');
    assert.deepEqual(FilePath.fromUserInput(file.toUserOutput()), file);
    assert.equal(file.relativeChildPath(at('ssh://pc/e:/WORK')).path, 'sub/a.c');
    assert.equal(file.resolvePath('F:\\x').path, '/F:/x');
    assert.deepEqual([file.pathComponentSeparator(), file.pathListSeparator()], ['\\', ';']);
    assert.ok(at('ssh://pc/E:').isRootPath());
    assert.equal(at('ssh://pc/E:').nativePath(), 'E:\\');
    assert.equal(at('ssh://pi/a:b').nativePath(), '/a:b');
  });

  itOn(windows, 'follows the rules of a Windows host', () => {
    const file = FilePath.fromUserInput('~\\Notes.txt');
    assert.equal(file.shortNativePath(), 'D:\\People\\ada\\Notes.txt');
    assert.ok(file.equals(at('d:\\people\\ADA\\notes.txt')));
    assert.equal(FilePath.fromUrl('file:///d%3A/x').path, 'd:/x');
    assert.match(at('ssh://pi/x').toFSPathString(), /^[A-Z]:\/__qtc_devices__\/ssh\/pi\/x$/);
    assert.equal(at('D:/Src/x').onDevice(at('docker://box/')).toString(), 'docker://box/d/Src/x');
    assert.equal(at('D:/Src/x').onDevice(at('ssh://pc/E:/')).toString(), 'ssh://pc/D:/Src/x');
    assert.equal(at('ssh://pi/x').caseSensitivity(), 'sensitive');
  });

  itOn(mac, 'ignores case on a Mac', () => {
    assert.equal(at('/users/ADA/Mail').shortNativePath(), '~/Mail');
  });
});
