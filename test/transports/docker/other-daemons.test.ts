// The answers here are those of Docker 24 to 29, which the rig does not run, and those of Podman that are hard to bring about.
import assert from 'node:assert/strict';
import { createServer, type ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { waitUntil } from '../../rig/processes';
import { never, rejectsWith, useFixtures } from './support';

type Route = (response: ServerResponse, url: URL) => unknown;

const json =
  (body: unknown, status = 200): Route =>
  (response) =>
    response.writeHead(status).end(JSON.stringify(body));

describe('Docker: other daemons', () => {
  const rig = useFixtures();
  const usualRoutes: Record<string, Route> = {
    '/events': (response) => response.flushHeaders(),
    '/containers/json': json([{ Id: 'c0ffee', Names: ['/web'] }]),
    '/containers/c0ffee/json': json({ State: { Running: true }, Config: {}, HostConfig: {}, Mounts: [] }),
    '/images/json': json([{ Id: 'sha256:beef', RepoTags: ['docker.io/library/tiny:latest'] }]),
    '/images/sha256:beef/json': json({ Config: {} }),
  };

  let openClients: ReadonlySet<unknown>;
  async function daemon(routes: Record<string, Route>, name = 'Docker/29.0.0 (linux)') {
    const server = createServer((request, response) => {
      const url = new URL(request.url!, 'http://daemon');
      const path = url.pathname.replace(/^\/v[\d.]+/, '');
      const route = routes[path] ?? usualRoutes[path] ?? json({ message: 'no route' }, 501);
      route(response.setHeader('Server', name), url);
    });
    const { host, clients } = await rig.listen((client) => server.emit('connection', client));
    openClients = clients;
    return rig.transport({ DOCKER_HOST: host });
  }

  it('names the version that a ping reports, also after the daemon was replaced, or else none', async () => {
    let version: string | undefined;
    const paths: string[] = [];
    const transport = await daemon({
      '/_ping': (response) =>
        response.writeHead(version ? 200 : 403, version ? { 'Api-Version': version } : {}).end('OK'),
      '/images/json': (response, url) => (paths.push(url.pathname), response.end('[]')),
    });
    for (version of ['1.52', '1.41', undefined]) {
      await transport.knownDevices();
      await waitUntil('no stream is open', () => openClients.size === 0);
    }
    assert.deepEqual(paths, ['/v1.52/images/json', '/v1.41/images/json', '/images/json']);
  });

  it('names a refusal of all programs, and does not ask for BusyBox', async () => {
    const transport = await daemon({ '/containers/c0ffee/exec': json({ message: 'denied by policy' }, 403) });
    await rejectsWith((await transport.connect('web', never)).openShell(), 'refused', /denied by policy$/);
  });

  it('lists a container whose names are gone, as while it is removed', async () => {
    const transport = await daemon({ '/containers/json': json([{ Id: 'c0ffee', Names: null }]) });
    assert.equal((await transport.knownDevices())[0].host, 'c0ffee');
  });

  it('announces a change at its event, and again once the list has caught up', async () => {
    let events!: ServerResponse;
    let State = 'running';
    const inspections: ServerResponse[] = [];
    const transport = await daemon({
      '/events': (response) => (events = response).flushHeaders(),
      '/containers/json': (response, url) => json([{ Id: 'c0ffee', Names: ['/web'], State }])(response, url),
      // The daemon holds the container's lock from the event until its list is up to date.
      '/containers/c0ffee/json': (response) => inspections.push(response),
    });
    const seen: (boolean | undefined)[] = [];
    transport.onDidChangeDevices(async () => seen.push((await transport.knownDevices())[0].running));
    await waitUntil('the first listing', () => seen.length === 1);

    events.write(`${JSON.stringify({ Type: 'container', Action: 'pause', Actor: { ID: 'c0ffee' } })}\n`);
    await waitUntil('a listing and an inspection', () => seen.length === 2 && inspections.length === 1);
    State = 'paused';
    inspections[0].end('{}');
    await waitUntil('a third listing', () => seen.length === 3);
    assert.deepEqual(seen, [true, true, false]);
  });

  it('takes an unknown user for a failed login when the exec is refused', async () => {
    const message = 'unable to find user ghost: no matching entries in passwd file';
    const transport = await daemon({ '/containers/c0ffee/exec': json({ message }, 400) });
    await rejectsWith((await transport.connect('ghost@web', never)).openShell(), 'login', /no such user/);
  });

  it("knows the kernel's words for a loop and a full quota", async () => {
    const causes = { ELOOP: 'too many levels of symbolic links', EDQUOT: 'disk quota exceeded' };
    for (const [code, cause] of Object.entries(causes)) {
      const transport = await daemon({ '/containers/c0ffee/archive': json({ message: `a: ${cause}` }, 500) });
      await assert.rejects((await transport.connect('web', never)).archive!.stat('/a'), { code });
    }
  });

  it('says so when a web server answers, and follows no redirect', async () => {
    const redirect: Route = (response) => response.writeHead(302, { Location: 'nowhere:' }).end();
    await rejectsWith((await daemon({ '/images/json': redirect })).knownDevices(), 'refused', /302/);
    const page: Route = (response) => response.end('<html></html>');
    const listing = (await daemon({ '/containers/json': page })).knownDevices();
    await rejectsWith(listing, 'unreachable', /not a Docker daemon/);
  });

  describe('Podman', () => {
    const podman = (routes: Record<string, Route>) => daemon(routes, 'Libpod/4.3.1 (linux)');
    const archiveOf = async (route: Route) =>
      (await (await podman({ '/containers/c0ffee/archive': route })).connect('web', never)).archive!;
    const describing =
      (mode: number, status = 200): Route =>
      (response) => {
        const stat = { size: 1, mode, mtime: '2024-01-02T03:04:05Z', linkTarget: '/target' };
        response.writeHead(status, { 'X-Docker-Container-Path-Stat': btoa(JSON.stringify(stat)) }).end('tar');
      };
    const goLink = 2 ** 27;

    it('is not written to, since its tars name the wrong owners', async () => {
      const archive = await archiveOf(json({}));
      await assert.rejects(archive.put('/etc', Readable.from([])), /Podman.*owner/);
    });

    it('describes a dangling link, although it answers 404', async () => {
      assert.equal((await (await archiveOf(describing(goLink, 404))).stat('/link')).mode, 0o120000);
    });

    it('is not asked for a link or a pattern, for which it sends another file', async () => {
      await assert.rejects((await archiveOf(describing(goLink))).get('/link'), { code: 'EILSEQ' });
      await assert.rejects((await archiveOf(describing(0))).get('/[id].ts'), { code: 'EILSEQ' });
      await assert.rejects((await archiveOf(json({}, 404))).stat('/[id].ts'), /Podman cannot/);
    });

    it('loses an image at an event with its own spelling of the id or the tag', async () => {
      for (const Actor of [{ ID: 'beef' }, { ID: 'f00d', Attributes: { name: 'docker.io/library/tiny' } }]) {
        let events!: ServerResponse;
        const tagged = { Id: 'sha256:beef', RepoTags: ['docker.io/library/tiny:latest'] };
        const transport = await podman({
          '/events': (response) => (events = response).flushHeaders(),
          '/images/json': (response, url) => json([tagged])(response, url),
        });
        const connection = await transport.connect('tiny', never);
        tagged.Id = 'sha256:f00d';
        events.write(`${JSON.stringify({ Type: 'image', Action: 'tag', Actor })}\n`);
        assert.match((await connection.closed).message, /image has changed/);
      }
    });
  });
});
