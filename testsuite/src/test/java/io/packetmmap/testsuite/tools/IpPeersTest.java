package io.packetmmap.testsuite.tools;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.codec.ChecksumVerdict;
import io.packetmmap.codec.EthernetHeader;
import io.packetmmap.codec.IpProtocol;
import io.packetmmap.codec.IpReassembler;
import io.packetmmap.codec.PacketBuilder;
import io.packetmmap.codec.PacketHeaders;
import io.packetmmap.codec.TcpFlags;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Host;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Veth;
import java.net.DatagramPacket;
import java.net.DatagramSocket;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Random;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The kernel's own stack answers packets that were built in TX slots, and its answers are read. */
class IpPeersTest extends LabTest {
    private static final int PATIENCE_MILLIS = (int) Await.PATIENCE.toMillis();
    private static final byte[] HELLO = "hello".getBytes(US_ASCII);

    private final PacketBuilder builder = new PacketBuilder();
    private final PacketHeaders headers = new PacketHeaders();
    private Host host;
    private PacketMmapChannel channel;
    private InetAddress ours;

    @ParameterizedTest
    @CsvSource({"192.0.2.1, 192.0.2.2, 1, 0", "2001:db8::1, 2001:db8::2, 58, 129"})
    void theKernelAnswersAPingADatagramAndASyn(String theirs, String our, int icmp, int echoReply) throws Exception {
        host = newHost().take(veth.a(), "192.0.2.1").awaitUp(veth.a());
        boolean version6 = icmp == IpProtocol.ICMPV6;
        if (version6) {
            host.call(() -> Files.writeString(Path.of("/proc/sys/net/ipv6/conf", veth.a(), "disable_ipv6"), "0"));
            host.run("ip addr add " + theirs + "/64 dev " + veth.a() + " nodad");
            Await.await(
                    "the address to be routed",
                    () -> host.run("ip -6 route show table local").contains(theirs));
        }
        host.run("ip neigh add " + our + " lladdr " + Veth.MAC_B + " dev " + veth.a());
        int type = version6 ? EtherType.IPV6 : EtherType.IPV4;
        channel = bind(bootstrap(inbox), PacketAddress.of(veth.b(), type));
        ours = InetAddress.getByName(our);
        builder.ethernet(new EthernetHeader(Veth.MAC_A, Veth.MAC_B, type)).ip(ours, InetAddress.getByName(theirs));

        ping(icmp, echoReply);
        datagrams();
        connection();
    }

    private void ping(int icmp, int echoReply) throws Exception {
        send(builder.echoRequest(7, 9), HELLO);

        ByteBuf answer = next(icmp);
        assertThat(headers.icmpType()).isEqualTo(echoReply);
        assertThat(answer.getInt(headers.transportOffset() + 4)).isEqualTo(0x0007_0009);
        assertThat(headers.verifyTransportChecksum()).isEqualTo(ChecksumVerdict.GOOD);
        assertThat(payload(answer)).isEqualTo(HELLO);
    }

    private void datagrams() throws Exception {
        DatagramSocket socket = closing(host.call(() -> new DatagramSocket(7000)));
        socket.setSoTimeout(PATIENCE_MILLIS);
        ByteBuf damaged = builder.udp(4000, 7000).write(Unpooled.buffer(), Unpooled.wrappedBuffer(new byte[1]));
        channel.writeAndFlush(damaged.setByte(damaged.writerIndex() - 1, 1)).sync();
        send(builder, HELLO);

        DatagramPacket received = new DatagramPacket(new byte[100], 100);
        socket.receive(received);
        assertThat(Arrays.copyOf(received.getData(), received.getLength()))
                .as("the first datagram whose checksum the kernel accepts")
                .isEqualTo(HELLO);

        // A veth leaves the checksum pending. Rewritten and completed, the answer must pass as a new request.
        socket.send(received);
        ByteBuf answer = next(IpProtocol.UDP);
        assertThat(headers.verifyTransportChecksum()).isEqualTo(ChecksumVerdict.PENDING);
        assertThat(headers.completeChecksums()).isTrue();
        headers.setDestination(headers.source())
                .setSource(ours)
                .setDestinationPort(7000)
                .setSourcePort(4001);
        Veth.MAC_A.set(answer, 0);
        Veth.MAC_B.set(answer, 6);
        channel.writeAndFlush(answer).sync();
        socket.receive(received);
        assertThat(received.getPort()).isEqualTo(4001);

        byte[] large = new byte[9000];
        new Random(1).nextBytes(large);
        socket.send(new DatagramPacket(large, large.length, ours, 4000));
        IpReassembler reassembler = new IpReassembler();
        FrameBuf whole = null;
        while (whole == null) {
            next(IpProtocol.UDP);
            whole = reassembler.add(headers, System.nanoTime());
        }
        headers.decode(whole);
        assertThat(headers.verifyTransportChecksum()).isEqualTo(ChecksumVerdict.GOOD);
        assertThat(payload(whole)).isEqualTo(large);
        whole.release();
    }

    private void connection() throws Exception {
        ServerSocket server = closing(host.call(() -> new ServerSocket(8000)));
        server.setSoTimeout(PATIENCE_MILLIS);
        byte[] segmentSizeAndWindowScale = {2, 4, 5, 0, 3, 3, 7};
        send(builder.tcp(4000, 8000, 0xffff_ffffL, 0, TcpFlags.SYN).tcpOptions(segmentSizeAndWindowScale), new byte[0]);

        next(IpProtocol.TCP);
        assertThat(headers.tcpFlags()).isEqualTo(TcpFlags.SYN | TcpFlags.ACK);
        assertThat(headers.tcpAcknowledgment()).isZero();
        assertThat(headers.tcpOptionOffset(3))
                .as("a window scale, since we offered one")
                .isPositive();

        builder.ipReplyTo(headers).tcpOptions(new byte[0]);
        send(builder.tcp(4000, 8000, 0, headers.tcpSequence() + 1, TcpFlags.ACK | TcpFlags.PSH), HELLO);
        try (Socket accepted = server.accept()) {
            accepted.setSoTimeout(PATIENCE_MILLIS);
            assertThat(accepted.getInputStream().readNBytes(HELLO.length)).isEqualTo(HELLO);
        }
    }

    private void send(PacketBuilder packet, byte[] payload) throws Exception {
        onLoop(channel, () -> {
                    ByteBuf slot = packet.begin(channel.txAllocator().buffer(200));
                    return channel.writeAndFlush(packet.finish(slot.writeBytes(payload)));
                })
                .sync();
    }

    /** Skips what IPv6 sends of its own accord. */
    private ByteBuf next(int protocol) throws InterruptedException {
        ByteBuf frame;
        do {
            frame = Unpooled.wrappedBuffer(inbox.next().bytes());
        } while (!headers.decode(frame) || !headers.destination().equals(ours));
        assertThat(headers.malformedReason()).isNull();
        assertThat(headers.protocol()).isEqualTo(protocol);
        assertThat(headers.verifyIpChecksum()).isIn(ChecksumVerdict.GOOD, ChecksumVerdict.ABSENT);
        return frame;
    }

    private byte[] payload(ByteBuf frame) {
        return ByteBufUtil.getBytes(frame, headers.payloadOffset(), headers.payloadLength());
    }
}
