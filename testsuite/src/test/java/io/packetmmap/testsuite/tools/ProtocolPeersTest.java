package io.packetmmap.testsuite.tools;

import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import io.packetmmap.testsuite.lab.BulkTcp;
import io.packetmmap.testsuite.lab.Child;
import io.packetmmap.testsuite.lab.Host;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Veth;
import java.net.DatagramPacket;
import java.net.DatagramSocket;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The protocol examples, against arping, lldpd and the kernel's own stack. */
class ProtocolPeersTest extends ExampleTest {
    @Test
    void arpingAndTheKernelGetTheirAnswer() throws Exception {
        Host host = newHost().take(veth.a(), "192.0.2.1").awaitUp(veth.a());
        Child responder = listening("arp-responder -i " + veth.b() + " 192.0.2.2");

        assertThat(host.run("arping -f -w 20 -I " + veth.a() + " 192.0.2.2"))
                .containsIgnoringCase(Veth.MAC_B.toString());
        host.run("ip neigh flush all");
        try (DatagramSocket socket = host.call(DatagramSocket::new)) {
            socket.send(new DatagramPacket(new byte[1], 1, new InetSocketAddress("192.0.2.2", 9)));
        }
        await("the kernel to learn", () -> host.run("ip neigh show 192.0.2.2").contains(Veth.MAC_B + " REACHABLE"));
        assertThat(responder.stop()).isZero();
        assertThat(responder.errors()).containsPattern("sent [2-9]");
    }

    /** Starts lldpd on a host's interfaces, and returns the command that lists its neighbours. */
    private String lldpd(Host host, String interfaces) throws Exception {
        Path installed = Path.of("/usr/sbin/lldpcli");
        assertThat(installed).exists();
        assumeTrue(Files.isReadable(installed), "SKIPPED: Debian keeps lldpcli for root and the group adm");
        // A copy has no set-user-id bit. fakeroot is for lldpd, which wants to chroot and change its user.
        Path client = Files.write(directory.resolve("lldpcli"), Files.readAllBytes(installed));
        assertThat(client.toFile().setExecutable(true)).isTrue();
        Path socket = directory.resolve("lldpd.socket");
        Path settings = Files.writeString(directory.resolve("lldpd.conf"), "configure system hostname switch-7\n");
        host.call(() -> start(List.of(
                "unshare",
                "--mount",
                "sh",
                "-c",
                "mount -t tmpfs none /run && exec \"$@\"",
                "sh",
                "fakeroot",
                "lldpd",
                "-d",
                "-I",
                interfaces,
                "-u",
                socket.toString(),
                "-L",
                client.toString(),
                "-O",
                settings.toString())));
        return client + " -u " + socket + " -f keyvalue show neighbors";
    }

    @Test
    void lldpdListsUsAndWeListIt() throws Exception {
        Host host = newHost().take(veth.a(), "192.0.2.1").awaitUp(veth.a());
        Child ours = listening("lldp -i " + veth.b() + " --name ours");
        String neighbours = lldpd(host, veth.a());

        await("us to list lldpd", () -> ours.output().contains("neighbour switch-7"));
        await("lldpd to list us", () -> Shell.run(neighbours).contains("chassis.name=ours"));
        assertThat(Shell.run(neighbours)).contains("port.ifname=" + veth.b(), "chassis.mac=" + Veth.MAC_B);
        assertThat(ours.stop()).isZero();
        await("lldpd to hear the goodbye", () -> !Shell.run(neighbours).contains("ours"));
    }

    @Test
    void lldpServesAllThatMatchAsTheyComeChangeAndGo() throws Exception {
        Host host = newHost().take(veth.a(), "192.0.2.1").awaitUp(veth.a());
        Shell.run("ip link set " + veth.b() + " down");
        Shell.run("ip link set " + veth.b() + " name port1 up");
        Veth.awaitUp("port1");
        Child ours = listening("lldp -i p?r*[0-9] --name ours");
        assertThat(ours.errors()).contains("serving port1");
        String neighbours = lldpd(host, "a*");
        await("the first port's neighbour", () -> ours.output().matches("(?s)neighbour switch-7.* on port1\n"));

        // As udev does it: the interface appears under a name that does not match.
        Veth late = newVeth(1500);
        host.take(late.a(), "192.0.3.1");
        Shell.run("ip link set " + late.b() + " down");
        Shell.run("ip link set " + late.b() + " name port2 address 02:00:00:00:00:0c up");
        await("the late port's neighbour", () -> ours.output().matches("(?s).*neighbour [^\n]* on port2\n"));
        await("lldpd to list the late port", () -> Shell.run(neighbours).contains("port.ifname=port2"));
        assertThat(Shell.run(neighbours)).contains(late.a() + ".chassis.mac=" + Veth.MAC_B);

        Shell.run("ip link del port1");
        await("its neighbour to go", () -> ours.output().matches("(?s).*gone switch-7[^\n]* on port1\n.*"));
        assertThat(ours.stop()).isZero();
        assertThat(ours.errors()).contains("left port1", "left port2").doesNotContain(late.b(), "WARNING");
        await("lldpd to hear the goodbye", () -> !Shell.run(neighbours).contains("port2"));
    }

    @Test
    void pingAndAHundredMegabytesOfTcpCrossTheBridge() throws Exception {
        Veth far = newVeth(1500);
        Host client = newHost().take(veth.a(), "192.0.2.1").awaitUp(veth.a());
        Host server = newHost().take(far.b(), "192.0.2.2").awaitUp(far.b());
        Child bridge = listening("bridge " + veth.b() + " " + far.a());

        // With a deadline, ping sends until it has three replies, and counts any more that come with them.
        assertThat(client.run("ping -c 3 -i 0.01 -w 20 -s 4000 192.0.2.2"))
                .containsPattern(" ([3-9]|\\d{2,}) received")
                .doesNotContain("DUP");
        BulkTcp.transfer(client, server, "192.0.2.2", 100);

        assertThat(bridge.stop()).isZero();
        assertThat(bridge.errors()).contains(veth.b() + "/", "received");
    }

    @Test
    void pingTimesTheEchoServerWhichEndsWithItsLink() throws Exception {
        Child server = listening("echo-server -i " + veth.b());

        assertThat(Shell.run(example("ping -i " + veth.a() + " -c 200 0200.0000.000B")))
                .contains("200 sent, 200 answered", "median", "99%");

        Shell.run("ip link delete " + veth.b());
        assertThat(server.exitCode()).isOne();
        assertThat(server.errors()).contains("error: the interface " + veth.b() + " was deleted");
    }

    @Test
    void theDemoRuns() throws Exception {
        Matcher burst = Pattern.compile("(?s)ARP: .*sent 1000000, received (\\d+), dropped (\\d+);.*20000 answered.*")
                .matcher(Shell.run(example("demo")));

        assertThat(burst.matches()).isTrue();
        assertThat(Long.parseLong(burst.group(1)) + Long.parseLong(burst.group(2)))
                .isEqualTo(1_000_000);
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            capture -i nothere           | no such interface: "nothere"
            capture -i lo port 99999     | illegal port number
            arp-responder 192.0.2.1      | -i
            replay -i lo /nothere.pcap   | /nothere.pcap: no such file
            arp-responder -i lo 300.1.1.1 | not an IPv4 address
            lldp -i nothere              | no such interface: "nothere"
            lldp -i eth[9-0]             | bad pattern eth[9-0]
            ping -i lo 02:00             | not a MAC address
            """)
    void aMistakeGivesOneLineAndAnExitCode(String arguments, String message) throws Exception {
        Child command = start(example(arguments));

        assertThat(command.exitCode()).isNotZero();
        assertThat(command.errors().lines())
                .singleElement()
                .asString()
                .startsWith("error: ")
                .contains(message);
        assertThat(command.output()).isEmpty();
    }

    @Test
    void everyCommandHasHelp() throws Exception {
        List<String> commands = List.of(
                "demo",
                "capture",
                "replay",
                "read",
                "arp-responder",
                "lldp",
                "bridge",
                "echo-server",
                "ping",
                "stream");
        assertThat(Shell.run(example("--help"))).contains(commands);
        for (String command : commands) {
            assertThat(Shell.run(example(command + " --help"))).startsWith("Usage: examples/run " + command);
        }
    }
}
