// SFTP servers other than OpenSSH's. What each cannot do is declared in `lacks`.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createAccount, createOwnedFolder } from './account';
import { Cleanup } from './cleanup';
import { findProgram } from './needs';
import { freePort, run, startDaemon } from './processes';
import { clientSide, generateKey, type SshDevice } from './ssh-device';
import { openSsh, overSsh, type Target } from './targets';

async function startProftpd(): Promise<SshDevice> {
  const cleanup = new Cleanup();
  const account = await createAccount();
  cleanup.add(() => void account.stop());
  const base = cleanup.temporaryFolder('proftpd');
  const [identityFile, hostKeyFile] = await Promise.all(
    ['identity', 'host'].map((name) => generateKey(join(base, name))),
  );
  writeFileSync(join(base, 'keys'), await run('ssh-keygen', ['-e', '-f', `${identityFile}.pub`]));
  const port = await freePort();
  const config = [
    ...[
      'ServerType standalone',
      'DefaultAddress 127.0.0.1',
      'SocketBindTight on',
      `Port ${port}`,
      'UseIPv6 off',
    ],
    ...['UseReverseDNS off', 'WtmpLog off', 'AuthOrder mod_auth_unix.c', 'AllowOverwrite on', 'Umask 022'],
    ...[`PidFile ${base}/pid`, `ScoreboardFile ${base}/scoreboard`, 'DelayEngine off', 'ControlsEngine off'],
    ...['ModulePath /usr/lib/proftpd', 'LoadModule mod_sftp.c', 'SFTPEngine on', 'SFTPAuthMethods publickey'],
    ...[`SFTPHostKey ${hostKeyFile}`, `SFTPAuthorizedUserKeys file:${base}/keys`],
  ];
  writeFileSync(join(base, 'config'), `${config.join('\n')}\n`);
  const logFile = join(base, 'log');
  await startDaemon(findProgram('proftpd')!, ['--nodaemon', '--config', join(base, 'config')], {
    logFile,
    ready: /STARTUP/,
    onSpawn: ({ end }) => cleanup.add(end),
  });
  const notOffered = () => Promise.reject(new Error('The rig cannot do this with ProFTPD.'));
  return {
    ...clientSide(base, [hostKeyFile], { port, user: account.name, identityFile }),
    ...{ uid: account.uid, gid: account.gid, home: account.home },
    folder: createOwnedFolder(join(base, 'files'), account),
    log: () => readFileSync(logFile, 'utf8'),
    restart: notOffered,
    killSessions: notOffered,
    stop: cleanup.stop,
  };
}

export const sftpServers = {
  proftpd: {
    name: 'ProFTPD',
    engine: 'sftp',
    needs: ['proftpd', 'root'],
    lacks: ['relative links', 'appending'],
    start: async () => overSsh(await startProftpd()),
  },
  gesftpserver: {
    ...openSsh('gesftpserver', 'sftp', { config: [`ForceCommand ${findProgram('gesftpserver')}`] }),
    needs: ['sshd', 'gesftpserver'],
  },
  rclone: {
    ...openSsh('rclone serve sftp', 'sftp', {
      config: [
        'ForceCommand rclone serve sftp --stdio --config /dev/null --dir-cache-time 0 --log-level ERROR /',
      ],
    }),
    needs: ['sshd', 'rclone'],
    lacks: [
      'links',
      'modes',
      'owners',
      'user ids',
      'acls',
      'special files',
      'any name',
      'fine times',
      'times of copies',
      'appending',
      'writes at offsets',
      'kernel files',
      'free space',
    ],
  },
} satisfies Record<string, Target>;
