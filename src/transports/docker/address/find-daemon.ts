import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf, messageOf } from '../../../base/error-details';
import { decodeText } from '../../../base/text';
import { ConnectionError } from '../../connection-error';
import { customHeaders } from './custom-headers';
import { parseDaemonAddress, socketAddress, type DaemonAddress, type TlsOptions } from './daemon-address';
import { chooseSocket, defaultSockets, dockerHome } from './default-sockets';
import { findProxy } from './find-proxy';

interface ContextFile {
  Endpoints?: { docker?: { Host?: string; SkipTLSVerify?: boolean } };
}

interface ConfigFile {
  currentContext?: unknown;
  HttpHeaders?: unknown;
}

/** `defaultTlsHost` is where the docker CLI looks when it is told to use TLS and given no address. */
const defaultTlsHost = 'tcp://localhost:2376';

/**
 * `findDaemon` follows the docker CLI: DOCKER_HOST, DOCKER_CONTEXT, the current context, the TLS variables, then
 * `sockets`.
 */
export async function findDaemon(
  env: NodeJS.ProcessEnv,
  sockets?: readonly string[],
): Promise<DaemonAddress> {
  const home = dockerHome(env);
  const configFolder = env.DOCKER_CONFIG || join(home, '.docker');
  const config = await readJson<ConfigFile>(join(configFolder, 'config.json')).catch((error: unknown) => {
    // A broken config file does not block a daemon that the environment names.
    if (env.DOCKER_HOST || env.DOCKER_CONTEXT) return undefined;
    throw error;
  });
  const address =
    (await configuredAddress(env, configFolder, config)) ??
    socketAddress((await chooseSocket(sockets ?? defaultSockets(env, home))) ?? '');
  return {
    ...address,
    ...(address.kind === 'tcp' && { proxy: findProxy(env, address) }),
    headers: customHeaders(env.DOCKER_CUSTOM_HEADERS, config?.HttpHeaders),
  };
}

async function configuredAddress(
  env: NodeJS.ProcessEnv,
  configFolder: string,
  config: ConfigFile | undefined,
): Promise<DaemonAddress | undefined> {
  const context = env.DOCKER_HOST ? undefined : env.DOCKER_CONTEXT || config?.currentContext;
  if (context && typeof context === 'string' && context !== 'default')
    return addressOfContext(configFolder, context);
  const tlsFolder = env.DOCKER_CERT_PATH || configFolder;
  const tls = await tlsFromEnvironment(env, tlsFolder);
  const host = env.DOCKER_HOST || (tls && defaultTlsHost);
  return host ? { ...parseDaemonAddress(host, tls), ...keyFileIn(tlsFolder, tls) } : undefined;
}

async function addressOfContext(configFolder: string, name: string): Promise<DaemonAddress> {
  const id = createHash('sha256').update(name).digest('hex');
  const file = await readJson<ContextFile>(join(configFolder, 'contexts', 'meta', id, 'meta.json'));
  const endpoint = file?.Endpoints?.docker;
  if (typeof endpoint?.Host !== 'string') {
    const advice = 'Choose one with "docker context use", or set DOCKER_HOST.';
    throw new ConnectionError('invalid', `There is no Docker context named "${name}". ${advice}`);
  }
  const tlsFolder = join(configFolder, 'contexts', 'tls', id, 'docker');
  const tls = await readTlsFiles(tlsFolder, !endpoint.SkipTLSVerify);
  const usesTls = tls.ca || tls.cert || endpoint.SkipTLSVerify;
  return {
    ...parseDaemonAddress(endpoint.Host, usesTls ? tls : undefined),
    ...keyFileIn(tlsFolder, tls),
    context: name,
  };
}

function keyFileIn(folder: string, tls: TlsOptions | undefined): Pick<DaemonAddress, 'keyFile'> {
  return tls?.key ? { keyFile: join(folder, 'key.pem') } : {};
}

/** Any value switches these on, even `0`. */
async function tlsFromEnvironment(env: NodeJS.ProcessEnv, folder: string): Promise<TlsOptions | undefined> {
  if (!env.DOCKER_TLS_VERIFY && !env.DOCKER_TLS) return undefined;
  return readTlsFiles(folder, Boolean(env.DOCKER_TLS_VERIFY));
}

async function readTlsFiles(folder: string, rejectUnauthorized: boolean): Promise<TlsOptions> {
  const files = ['ca.pem', 'cert.pem', 'key.pem'];
  const [ca, cert, key] = await Promise.all(files.map((name) => readIfPresent(join(folder, name))));
  return { ca, cert, key, rejectUnauthorized };
}

async function readJson<T>(path: string): Promise<T | undefined> {
  const text = (await readIfPresent(path))?.trim();
  try {
    return text ? (JSON.parse(text) as T) : undefined;
  } catch {
    // The parser's message quotes the file, which holds registry passwords.
    throw new ConnectionError('invalid', `${path} is not valid JSON. Repair it, or set DOCKER_HOST.`);
  }
}

async function readIfPresent(path: string): Promise<string | undefined> {
  try {
    return decodeText(await readFile(path));
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return undefined;
    throw new ConnectionError('invalid', `Docker's configuration cannot be read: ${messageOf(error)}.`);
  }
}
