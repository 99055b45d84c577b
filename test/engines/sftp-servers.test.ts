import { sftpServers } from '../rig/sftp-servers';
import { conformance } from './conformance';

for (const target of Object.values(sftpServers)) conformance(target, { fallbacks: false });
