package io.packetmmap.testsuite.tools;

import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.testsuite.lab.Child;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Host;
import io.packetmmap.testsuite.lab.Pcaps;
import io.packetmmap.testsuite.lab.Veth;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.Test;

/** The examples that read and build IP, against dnsmasq and ping. */
class IpCommandsTest extends ExampleTest {
    @Test
    void dhcpGetsALeaseFromDnsmasq() throws Exception {
        Host host = newHost().take(veth.a(), "192.0.2.1").awaitUp(veth.a());
        Path leases = directory.resolve("leases");
        Child dnsmasq = host.call(() -> start(List.of(
                "/usr/sbin/dnsmasq",
                "--no-daemon",
                "--conf-file=/dev/null",
                "--port=0",
                "--no-ping",
                "--interface=" + veth.a(),
                "--dhcp-leasefile=" + leases,
                "--dhcp-range=192.0.2.50,192.0.2.50,1h",
                "--dhcp-option=option:dns-server,192.0.2.53,192.0.2.54",
                "--domain=lab.example")));
        await(
                "dnsmasq to start",
                () -> dnsmasq.errors().contains("IP range")
                        || !dnsmasq.process().isAlive());

        Child client = start(example("dhcp -i " + veth.b()));

        assertThat(client.exitCode()).as(client.errors() + dnsmasq.errors()).isZero();
        assertThat(client.output()).isEqualTo("""
                address 192.0.2.50
                netmask 255.255.255.0
                router 192.0.2.1
                dns 192.0.2.53 192.0.2.54
                domain lab.example
                server 192.0.2.1
                lease 3600 seconds
                """);
        await("dnsmasq to note the lease", () -> Files.readString(leases).contains(Veth.MAC_B + " 192.0.2.50"));
    }

    @Test
    void flowsCountsAPingAndItsFragmentsInBothDirections() throws Exception {
        Host near = newHost().take(veth.a(), "192.0.2.1");
        Host far = newHost().take(veth.b(), "192.0.2.2").awaitUp(veth.b());
        Child flows = far.call(() -> listening("flows -i " + veth.b()));

        near.awaitUp(veth.a()).run("ping -c 1 -W 20 -s 2000 192.0.2.2");

        assertThat(flows.stop()).isZero();
        assertThat(flows.output())
                .isEqualTo("1\t192.0.2.1\t0\t192.0.2.2\t0\t2\t2076\n1\t192.0.2.2\t0\t192.0.2.1\t0\t2\t2076\n");
        assertThat(flows.errors()).contains("2 flows, 0 dropped");
    }

    @Test
    void flowsPrintsWhatCameBeforeTheDamageInAFile() throws Exception {
        byte[] frame = Frames.udp(1, 2);
        Path file = Pcaps.write(directory.resolve("cut.pcap"), List.of(frame, frame, frame), 1);
        Files.write(file, Arrays.copyOf(Files.readAllBytes(file), (int) Files.size(file) - 1));

        Child flows = start(example("flows -r " + file));

        assertThat(flows.exitCode()).isOne();
        assertThat(flows.output()).matches("17\t[0-9.]+\t1\t[0-9.]+\t2\t2\t" + 2 * frame.length + "\n");
        assertThat(flows.errors()).startsWith("error: ");
    }
}
