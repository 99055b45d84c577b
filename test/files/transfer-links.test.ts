import assert from 'node:assert/strict';
import { planTransfer } from '../../src/copy/transfer';
import { containerAfter } from '../engines/archive-targets';
import { local } from '../faults/support';
import { rejectsWith, treeOnDisk } from '../rig/assertions';
import { targets, useTarget } from '../rig/targets';
import { ifThorough } from '../rig/thoroughness';
import { failuresIn, run } from './support';

for (const target of [targets.full, targets.sftpOnly, ...ifThorough(targets.board, containerAfter('stop'))]) {
  describe(`links in transfers with ${target.name}`, () => {
    const t = useTarget(target);
    const here = (name: string) => local(t, name);
    const there = (name: string) => t.path(name);

    for (const [way, from, to] of [
      ['a download', there, here],
      ['an upload', here, there],
    ] as const) {
      it(`follows the selected links of ${way}, and keeps those inside`, async () => {
        t.make({ 'archive/cert2.pem': 'new' }, 0o600);
        t.make({ 'live/cert.pem': '-> ../archive/cert2.pem', 'live/key': '-> cert.pem', 'to/key': 'old' });
        t.make({ 'releases/2/a': 'a', 'releases/2/b': '-> a', current: '-> releases/2' });
        assert.deepEqual(await run(t, ['live/cert.pem', 'live/key', 'current'].map(from), to('to')), []);
        assert.deepEqual(treeOnDisk(t.at('to')), {
          'cert.pem': 'new',
          key: 'new',
          'current/': '',
          'current/a': 'a',
          'current/b': '-> a',
        });
        assert.equal(t.mode('to/cert.pem'), 0o600);
      });

      it(`fails ${way} of a selected link that leads nowhere`, async () => {
        t.make({ gone: '-> missing', loop: '-> loop', 'to/gone': 'only copy' });
        for (const name of ['gone', 'loop'])
          await assert.rejects(run(t, [from(name)], to('to')), /leads nowhere/);
        assert.deepEqual(treeOnDisk(t.at('to')), { gone: 'only copy' });
      });

      it(`goes through a link that has the name of an item of ${way}`, async () => {
        t.make({ 'data/app.conf': 'old' }, 0o600);
        t.make({ 'app.conf': 'new', 'site/a': 'a', 'data/site/own': 'own' });
        t.make({ 'etc/app.conf': '-> ../data/app.conf', 'etc/site': '-> ../data/site' });
        const links = treeOnDisk(t.at('etc'));
        assert.deepEqual(await run(t, [from('app.conf'), from('site')], to('etc')), []);
        assert.deepEqual([t.read('data/app.conf'), t.mode('data/app.conf')], ['new', 0o600]);
        assert.deepEqual(
          [treeOnDisk(t.at('etc')), treeOnDisk(t.at('data/site'))],
          [links, { a: 'a', own: 'own' }],
        );
      });

      it(`puts no link of ${way} in the place of content unless it leads somewhere`, async () => {
        t.make({
          'app/out': '-> ../nowhere',
          'app/self': '-> back',
          'app/one': '-> two',
          'app/two': '-> one',
        });
        t.make({ 'app/lib.so': '-> v2/lib.so', 'app/v2/lib.so': 'v2', 'app/works': '-> nowhere' });
        for (const name of ['out', 'self', 'one', 'two', 'lib.so']) t.make({ [`to/app/${name}`]: name });
        t.make({ 'to/app/back': '-> self', 'to/app/works': '-> out' });
        const failures = failuresIn(await run(t, [from('app')], to('to')));
        assert.deepEqual(Object.keys(failures).sort(), ['out', 'self', 'two', 'works']);
        assert.deepEqual(
          ['out', 'self', 'two', 'works', 'lib.so'].map((name) => t.read(`to/app/${name}`)),
          ['out', 'self', 'two', 'out', 'v2'],
        );
      });
    }

    it('saves through the links inside a tree, but lets no download write outside its folder', async () => {
      t.make({ 'app/in': 'new', 'app/out': 'new', 'app/alias': 'alias', 'app/real': 'real', outside: 'old' });
      t.make({ 'to/app/in': '-> own', 'to/app/own': 'old', 'to/app/out': '-> ../../outside' });
      t.make({ 'to/app/alias': '-> real', 'to/app/real': 'old' });
      const contents = () => ['to/app/own', 'to/app/real', 'outside'].map((name) => t.read(name));
      assert.deepEqual(failuresIn(await run(t, [there('app')], here('to'))), {
        out: 'exists',
        alias: 'exists',
      });
      assert.deepEqual(contents(), ['new', 'real', 'old']);
      assert.deepEqual(failuresIn(await run(t, [here('app')], there('to'))), { alias: 'exists' });
      assert.deepEqual(contents(), ['new', 'real', 'new']);
    });

    it('refuses to copy a file over a link to itself', async () => {
      t.make({ 'data/a': 'a', 'etc/a': '-> ../data/a' });
      await rejectsWith(run(t, [there('data/a')], there('etc')), 'invalid');
      await rejectsWith(run(t, [there('etc/a')], there('data')), 'invalid');
    });

    it('names the links that lead out of what is copied', async () => {
      t.make({
        'a/file': '',
        'a/sub/in': '-> ../file',
        'a/top': '-> ./',
        'a/sibling': '-> ../b/x',
        'b/x': '',
      });
      t.make({
        'a/shared': '-> ../common',
        'a/absolute': '-> /etc',
        'a/built': '-> x.o',
        'a/x.o': '',
        'to/': '',
      });
      const plan = await planTransfer(t.devices, [there('a'), there('b')], here('to'), { exclude: ['*.o'] });
      assert.deepEqual(plan.outwardLinks.map((link) => link.slice('a/'.length)).sort(), [
        'absolute',
        'built',
        'shared',
      ]);
    });
  });
}
