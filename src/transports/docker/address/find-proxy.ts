// The rules are Go's, which the docker CLI follows. Node's libraries differ in subdomains, subnets and loopback.
import { BlockList, isIP } from 'node:net';
import { ConnectionError } from '../../connection-error';
import type { TcpAddress } from './daemon-address';

const schemes = ['http:', 'https:', 'socks5:', 'socks5h:'];
const neverProxied = ['127.0.0.0/8', '::1'];

/** `findProxy` returns the proxy that the environment names for a daemon, if any. */
export function findProxy(env: NodeJS.ProcessEnv, address: TcpAddress): URL | undefined {
  const read = (name: string): string => env[name] || env[name.toLowerCase()] || '';
  const variable = address.tls ? 'HTTPS_PROXY' : 'HTTP_PROXY';
  const value = read(variable).trim();
  const host = address.host.toLowerCase();
  const exceptions = [...neverProxied, ...read('NO_PROXY').toLowerCase().split(',')];
  if (!value || host === 'localhost' || exceptions.some((each) => covers(each.trim(), host, address.port)))
    return undefined;

  const text = value.includes('://') ? value : `http://${value}`;
  const proxy = URL.canParse(text) ? new URL(text) : undefined;
  if (proxy?.hostname && schemes.includes(proxy.protocol)) return proxy;
  // The value is left out, since it may hold a password.
  const form = 'http://host:port, https://host:port or socks5://host:port';
  throw new ConnectionError('invalid', `${variable} must look like ${form}.`);
}

function covers(exception: string, host: string, port: number): boolean {
  if (exception === '*') return true;
  const [, network, bits] = /^(.+)\/(\d+)$/.exec(exception) ?? [];
  if (network) return isInSubnet(host, network, Number(bits));
  const [, bracketed, plain, onlyPort] = /^(?:\[(.*)\]|([^:]*)):(\d+)$/.exec(exception) ?? [];
  const name = bracketed ?? plain ?? exception;
  if (!name || (onlyPort && Number(onlyPort) !== port)) return false;
  if (isIP(name) || isIP(host)) return isInSubnet(host, name);
  const domain = name.replace(/^\*\./, '.');
  return domain.startsWith('.') ? host.endsWith(domain) : `.${host}`.endsWith(`.${domain}`);
}

/** Without `bits`, the subnet is the one address. */
function isInSubnet(host: string, network: string, bits?: number): boolean {
  const [family, allBits] = isIP(network) === 4 ? (['ipv4', 32] as const) : (['ipv6', 128] as const);
  if (!isIP(host) || isIP(host) !== isIP(network) || (bits ?? 0) > allBits) return false;
  const subnet = new BlockList();
  subnet.addSubnet(network, bits ?? allBits, family);
  return subnet.check(host, family);
}
