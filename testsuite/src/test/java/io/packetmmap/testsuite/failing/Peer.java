package io.packetmmap.testsuite.failing;

import com.sun.jna.LastErrorException;
import com.sun.jna.Library;
import com.sun.jna.Native;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Veth;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Arrays;

/** The other end of the link: a plain packet socket, which no fault touches. */
final class Peer {
    static final int PORT = 7000;
    static final int PAYLOAD = 200;

    private static final int AF_PACKET = 17;
    private static final int SOCK_RAW = 3;
    private static final int MSG_DONTWAIT = 0x40;

    private interface Sockets extends Library {
        Sockets C = Native.load("c", Sockets.class);

        int if_nametoindex(String name);

        int socket(int family, int type, int protocol) throws LastErrorException;

        int bind(int fd, byte[] address, int length) throws LastErrorException;

        long send(int fd, byte[] frame, long length, int flags) throws LastErrorException;

        long recv(int fd, byte[] into, long length, int flags);
    }

    private final int fd = Sockets.C.socket(AF_PACKET, SOCK_RAW, 0);
    private final boolean udp;

    /** A server gets two children: one on its own loop, and one on another. */
    private final int stations;

    private int sent;
    private long answers;

    Peer(String link, Kind kind) {
        udp = kind == Kind.UDP;
        stations = kind == Kind.SERVER ? 2 : 1;
        byte[] address = new byte[20];
        ByteBuffer.wrap(address)
                .order(ByteOrder.nativeOrder())
                .putShort((short) AF_PACKET)
                .putShort(Short.reverseBytes((short) (udp ? EtherType.IPV4 : Frames.TYPE)))
                .putInt(Sockets.C.if_nametoindex(link));
        Sockets.C.bind(fd, address, address.length);
    }

    /** Returns a payload that starts with its number. The second and the third are too large for a slot. */
    static byte[] payload(int number, int slotSize) {
        byte[] frame = Frames.numbered(number, number == 1 || number == 2 ? slotSize : 14 + PAYLOAD);
        return Arrays.copyOfRange(frame, 14, frame.length);
    }

    void send(byte[] payload) {
        MacAddress source = sent++ % stations == 0 ? Veth.MAC_A : MacAddress.parse("02:00:00:00:00:0c");
        byte[] frame = udp
                ? Frames.ethernet(Veth.MAC_B, source, EtherType.IPV4, Frames.ipv4(17, 0, datagram(payload)))
                : Frames.ethernet(Veth.MAC_B, source, Frames.TYPE, payload);
        Sockets.C.send(fd, frame, frame.length, 0);
    }

    private static byte[] datagram(byte[] payload) {
        byte[] datagram = Frames.udpHeaderAnd(PORT, PORT, payload.length);
        ByteBuffer.wrap(datagram).put(8, payload);
        return datagram;
    }

    /** Returns how many frames have come so far. */
    long answers() {
        byte[] start = new byte[64];
        while (Sockets.C.recv(fd, start, start.length, MSG_DONTWAIT) > 0) {
            // ICMP tells of a datagram that came after the close.
            answers += !udp || start[23] == 17 ? 1 : 0;
        }
        return answers;
    }
}
