package io.packetmmap.testsuite.tools;

import static io.packetmmap.testsuite.lab.Await.await;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.testsuite.lab.Child;
import io.packetmmap.testsuite.lab.Host;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Veth;
import java.net.DatagramPacket;
import java.net.DatagramSocket;
import java.net.InetSocketAddress;
import org.junit.jupiter.api.Test;

class UdpCollectorTest extends ExampleTest {
    @Test
    void printsEachDatagramOnALineOfItsOwn() throws Exception {
        Shell.run("ip addr add 10.15.0.1/24 dev " + veth.b());
        Host peer = newHost().take(veth.a(), "10.15.0.2").awaitUp(veth.a());
        Veth.awaitUp(veth.b());
        DatagramSocket socket = closing(peer.call(() -> new DatagramSocket(4000)));
        Child collector = listening("udp-collector -i " + veth.b() + " -p 1514");

        byte[] message = "<13>two\nlines \033[31m\n".getBytes(UTF_8);
        socket.send(new DatagramPacket(message, message.length, new InetSocketAddress("10.15.0.1", 1514)));

        await("the line", () -> collector.output().endsWith("\n"));
        assertThat(collector.stop()).isZero();
        assertThat(collector.output())
                .startsWith("10.15.0.2:4000 <13>two")
                .hasLineCount(1)
                .doesNotContain("\033");
        assertThat(collector.errors()).contains("1 datagrams, 20 bytes; the ring: received 1, dropped 0");
    }
}
