// The imitated cluster and phone both run their commands in a real container, through this file.
import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { shellWords } from '../../src/transports/shell-paths';
import type { Docker } from './docker';

export interface Listener {
  /** `stream` is 1 for stdout and 2 for stderr. `done` is called when more may come. */
  output(stream: 1 | 2, bytes: Buffer, done: () => void): void;
  exit(code: number): void;
}

export function execInContainer(
  docker: Docker,
  container: string,
  command: string[],
  hasPty: boolean,
  listener: Listener,
): ChildProcessWithoutNullStreams['stdin'] {
  const words = ['docker', `--host=${docker.host}`, 'exec', hasPty ? '-it' : '-i', container, ...command];
  // The docker client gives a pty only if it has one itself.
  const [program, ...args] = hasPty ? ['script', '-qec', shellWords(words), '/dev/null'] : words;
  const child = spawn(program, args, { env: { PATH: process.env.PATH, DOCKER_CONFIG: '/nonexistent' } });
  for (const [stream, source] of [[1, child.stdout] as const, [2, child.stderr] as const])
    source.on('data', (bytes: Buffer) => listener.output(stream, bytes, source.pause().resume.bind(source)));
  child.on('close', (code) => listener.exit(code ?? 137));
  return child.stdin.on('error', () => {});
}
