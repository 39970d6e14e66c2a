package io.packetmmap.testsuite.docs;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.packetmmap.codec.EthernetHeader;
import io.packetmmap.codec.PacketBuilder;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Child;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Host;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Veth;
import java.net.DatagramPacket;
import java.net.DatagramSocket;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import org.junit.jupiter.api.Test;

class RingEchoRecipeTest extends LabTest {
    private static final InetSocketAddress SERVER = new InetSocketAddress("198.51.100.1", 7);

    private Child startServer() throws Exception {
        Shell.run("ip addr add 198.51.100.1/24 dev " + veth.b());
        closing(() -> Shell.run("ip addr flush dev " + veth.b()));
        return start(ManualTest.java(
                        List.of(Shell.ROOT.resolve("docs/recipes/udp-from-the-ring.md")),
                        directory,
                        Launcher.class,
                        List.of("-XX:TieredStopAtLevel=1"),
                        "RingEcho " + veth.b() + " 198.51.100.1 7"))
                .awaitListening();
    }

    @Test
    void aKernelsSocketGetsItsDatagramsBackAndNoError() throws Exception {
        Host far = newHost().take(veth.a(), "198.51.100.2").awaitUp(veth.a());
        Veth.awaitUp(veth.b());
        startServer();

        try (DatagramSocket client = far.call(DatagramSocket::new)) {
            client.connect(SERVER);
            client.setSoTimeout((int) Await.PATIENCE.toMillis());
            for (int size : new int[] {1, 101, 1472}) {
                byte[] sent = new byte[size];
                new Random(size).nextBytes(sent);
                client.send(new DatagramPacket(sent, size));
                DatagramPacket answer = new DatagramPacket(new byte[1500], 1500);
                client.receive(answer);
                assertThat(Arrays.copyOf(answer.getData(), answer.getLength())).isEqualTo(sent);
            }
        }
    }

    @Test
    void whatTheKernelWouldDiscardGetsNoAnswer() throws Exception {
        Child server = startServer();
        var client = bind(bootstrap(inbox), PacketAddress.of(veth.a(), EtherType.IPV4));
        byte[] badIp = request(Veth.MAC_B, 1);
        badIp[22]--;
        byte[] badUdp = request(Veth.MAC_B, 2);
        badUdp[50]++;
        byte[] cutShort = Arrays.copyOf(request(Veth.MAC_B, 3), 70);
        byte[] forAnother = request(MacAddress.parse("02:00:00:00:00:0c"), 4);

        Frames.send(client, badIp, badUdp, cutShort, forAnother, request(Veth.MAC_B, 5));

        assertThat(inbox.next().bytes()[42]).isEqualTo((byte) 5);
        assertThat(server.errors()).doesNotContain("Exception");
    }

    private static byte[] request(MacAddress to, int mark) throws Exception {
        ByteBuf frame = new PacketBuilder()
                .ethernet(new EthernetHeader(to, Veth.MAC_A, EtherType.IPV4))
                .ip(InetAddress.getByName("198.51.100.2"), SERVER.getAddress())
                .udp(4000, SERVER.getPort())
                .write(Unpooled.buffer(), Unpooled.wrappedBuffer(new byte[40]).setByte(0, mark));
        return ByteBufUtil.getBytes(frame);
    }
}
