/** What the demo device holds: a small weather station. */
export const sampleFiles = {
  'README.md': `# Weather station

These files are on a throw-away SSH device. Open one, type, and press Ctrl+S: it is saved on the device.

- \`etc/station.conf\` has the settings.
- \`opt/station/\` has the program.
`,
  'etc/hostname': 'weather-station\n',
  'etc/network/interfaces': 'auto lo\niface lo inet loopback\n\nauto eth0\niface eth0 inet dhcp\n',
  'etc/station.conf': '[sensor]\nbus = /dev/i2c-1\naddress = 0x76\n\n[report]\ninterval_seconds = 60\n',
  'etc/init.d/S90station': `#!/bin/sh
case "$1" in
  start) start-stop-daemon -S -b -x /opt/station/station ;;
  stop) start-stop-daemon -K -x /opt/station/station ;;
  *) echo "Usage: $0 start|stop" >&2; exit 1 ;;
esac
`,
  'opt/station/Makefile': 'CFLAGS = -O2 -Wall\n\nstation: station.c\n',
  'opt/station/station.c': `#include <stdio.h>

int main(void)
{
    FILE *sensor = fopen("/sys/class/hwmon/hwmon0/temp1_input", "r");
    int millidegrees;

    if (!sensor || fscanf(sensor, "%d", &millidegrees) != 1) {
        perror("sensor");
        return 1;
    }
    printf("%.1f C\\n", millidegrees / 1000.0);
    return 0;
}
`,
  'var/log/station.log': '06:00 11.4 C\n07:00 12.9 C\n08:00 15.2 C\n',
};
