package io.packetmmap.testsuite.frames;

import io.packetmmap.link.EtherType;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Veth;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Random;

/** What a batch's frame should be: a UDP datagram and a trailer in a byte array, with no help from the library. */
final class PlainFrame {
    static final int TRAILER = 8;

    // Offsets in the IP packet.
    static final int SOURCE = 12;
    static final int DESTINATION = 16;
    static final int SOURCE_PORT = 20;
    static final int DESTINATION_PORT = 22;
    static final int PAYLOAD = 28;

    final byte[] bytes;
    final int vlan;
    final int network;
    boolean leftOut;

    PlainFrame(Random random) {
        int payload = 16 + 2 * random.nextInt(random.nextInt(4) == 0 ? 700 : 40);
        byte[] packet = Frames.ipv4(17, 0, Frames.udpHeaderAnd(random.nextInt(65536), 9, payload));
        byte[] plain =
                Frames.ethernet(Veth.MAC_B, Veth.MAC_A, EtherType.IPV4, Arrays.copyOf(packet, packet.length + TRAILER));
        vlan = random.nextInt(5) == 0 ? 1 + random.nextInt(4000) : PacketAddress.NO_VLAN;
        bytes = vlan == PacketAddress.NO_VLAN ? plain : Frames.tagged(EtherType.VLAN, vlan, plain);
        network = bytes.length - TRAILER - packet.length;
        byte[] data = new byte[payload];
        random.nextBytes(data);
        setInPacket(PAYLOAD, data);
    }

    PlainFrame(PlainFrame other) {
        bytes = other.bytes.clone();
        vlan = other.vlan;
        network = other.network;
    }

    /** Changes the IP packet, and computes both checksums anew. */
    void setInPacket(int offset, byte[] value) {
        ByteBuffer ip = ByteBuffer.wrap(bytes)
                .slice(network, bytes.length - network - TRAILER)
                .put(offset, value);
        ip.putShort(10, (short) 0).putShort(26, (short) 0);
        // A checksum of 0 stays so in IP, and is written as all ones in UDP.
        ip.putShort(10, (short) ((0xffff - remainder(ip, 0, 20, 0)) % 0xffff));
        ip.putShort(26, (short) (0xffff - remainder(ip, SOURCE, ip.limit(), 17 + ip.getChar(24))));
    }

    private static int remainder(ByteBuffer words, int from, int to, int start) {
        long sum = start;
        for (int at = from; at < to; at += 2) {
            sum += words.getChar(at);
        }
        return (int) (sum % 0xffff);
    }
}
