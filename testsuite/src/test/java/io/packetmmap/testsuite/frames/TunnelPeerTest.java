package io.packetmmap.testsuite.frames;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.codec.ChecksumVerdict;
import io.packetmmap.codec.PacketHeaders;
import io.packetmmap.codec.TunnelKind;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Host;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Veth;
import java.net.DatagramPacket;
import java.net.DatagramSocket;
import java.net.InetAddress;
import java.util.List;
import org.junit.jupiter.api.Test;

/** The kernel's VXLAN device sends frames, and judges the checksums of those that come back rewritten. */
class TunnelPeerTest extends LabTest {
    private static final int INNER_FRAME = 50;

    private final PacketHeaders headers = new PacketHeaders().addVxlanPort(9999);

    @Test
    void theKernelTakesBackWhatWasRewrittenInsideItsTunnel() throws Exception {
        Host host = newHost().take(veth.a(), "192.0.2.1").awaitUp(veth.a());
        host.run("ip neigh add 192.0.2.2 lladdr " + Veth.MAC_B + " dev " + veth.a());
        host.run("ip link add vx address " + Veth.MAC_A + " up type vxlan id 42 remote 192.0.2.2 dstport 9999 udpcsum");
        host.run("ip addr add 10.0.0.1/24 dev vx");
        host.run("ip neigh add 10.0.0.2 lladdr " + Veth.MAC_B + " dev vx");
        host.run("ip neigh add 10.0.0.77 lladdr " + Veth.MAC_B + " dev vx");
        PacketMmapChannel channel = bind(bootstrap(inbox), PacketAddress.of(veth.b(), EtherType.IPV4));
        DatagramSocket socket = closing(host.call(() -> new DatagramSocket(7000)));
        socket.setSoTimeout((int) Await.PATIENCE.toMillis());

        socket.send(new DatagramPacket(new byte[] {1, 2, 3}, 3, InetAddress.getByName("10.0.0.2"), 4000));
        ByteBuf frame = Unpooled.wrappedBuffer(inbox.next().bytes());
        headers.decode(frame);
        headers.setSource(headers.destination()).setDestination(InetAddress.getByName("192.0.2.1"));
        assertThat(headers.decodeInnermost()).isTrue();
        assertThat(List.of(headers.tunnelKind(), headers.tunnelId(), headers.verifyTransportChecksum()))
                .containsExactly(TunnelKind.VXLAN, 42L, ChecksumVerdict.PENDING);
        headers.setDestination(headers.source()).setSource(InetAddress.getByName("10.0.0.77"));
        headers.setSourcePort(4001).setDestinationPort(7000);
        for (int start : new int[] {0, INNER_FRAME}) {
            Veth.MAC_A.set(frame, start);
            Veth.MAC_B.set(frame, start + 6);
        }
        // Like a device, this fills in the inner checksum and knows nothing of the outer one.
        PacketHeaders device = new PacketHeaders();
        device.decode(frame.slice(INNER_FRAME, frame.capacity() - INNER_FRAME));
        device.completeChecksums();
        channel.writeAndFlush(frame.copy()).sync();

        DatagramPacket received = new DatagramPacket(new byte[9], 9);
        socket.receive(received);
        assertThat(received.getSocketAddress()).hasToString("/10.0.0.77:4001");

        headers.setDestinationPort(7001);
        channel.writeAndFlush(frame).sync();
        headers.decode(Unpooled.wrappedBuffer(inbox.next().bytes()));
        assertThat(headers.decodeInnermost() && headers.decodeQuoted()).isTrue();
        assertThat(headers).hasToString("UDP 10.0.0.77:4001 > 10.0.0.1:7001");
    }
}
