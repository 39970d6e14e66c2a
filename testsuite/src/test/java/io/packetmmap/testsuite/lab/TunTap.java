package io.packetmmap.testsuite.lab;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import io.packetmmap.link.MacAddress;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.concurrent.atomic.AtomicInteger;

/** A tun or tap device, from the side of the program that owns it. */
public record TunTap(String name, int fd) implements AutoCloseable {
    private static final long TUNSETIFF = 0x400454caL;
    private static final long TUNSETLINK = 0x400454cdL;
    private static final int TUN = 0x1001;
    private static final int TAP_WITH_VIRTIO_HEADER = 0x5002;
    private static final int VIRTIO_HEADER = 10;
    private static final AtomicInteger NUMBER = new AtomicInteger();

    /** Makes a tap such as a virtual machine has. */
    public static TunTap guestTap() throws Exception {
        return open(TAP_WITH_VIRTIO_HEADER).up();
    }

    /** Makes a tun that claims an {@code ARPHRD_} type. */
    public static TunTap tunOfType(int hardwareType) throws Exception {
        TunTap tun = open(TUN);
        com.sun.jna.Function.getFunction("c", "ioctl")
                .invokeInt(new Object[] {tun.fd, TUNSETLINK, (long) hardwareType});
        return tun.up();
    }

    private static TunTap open(int flags) throws Exception {
        Namespace.require();
        assumeTrue(Files.isWritable(Path.of("/dev/net/tun")), "SKIPPED: this user may not open /dev/net/tun");
        String name = "t" + NUMBER.incrementAndGet();
        int fd = LibC.C.open("/dev/net/tun", 2);
        ByteBuffer request = ByteBuffer.allocate(40).order(ByteOrder.nativeOrder());
        LibC.C.ioctl(
                fd,
                TUNSETIFF,
                request.put(name.getBytes(UTF_8)).putShort(16, (short) flags).array());
        return new TunTap(name, fd);
    }

    private TunTap up() throws Exception {
        Shell.run("ip link set " + name + " up");
        Veth.awaitUp(name);
        return this;
    }

    /** Has a tun receive an IP packet. */
    public void injectPacket(byte[] packet) {
        write(ByteBuffer.wrap(packet));
    }

    /** Has a guest's tap receive an ordinary frame. */
    public void inject(byte[] frame) {
        write(ByteBuffer.allocate(VIRTIO_HEADER + frame.length).put(VIRTIO_HEADER, frame));
    }

    /** Has it receive a UDP datagram that is yet to be fragmented, which a ring's virtio header cannot describe. */
    public byte[] injectUnfragmented(int etherType) {
        byte[] packet = Frames.ipv4(17, 0, Frames.udpHeaderAnd(1, 2, 3000));
        byte[] frame = Frames.ethernet(MacAddress.BROADCAST, Veth.MAC_A, etherType, packet);
        ByteBuffer out = ByteBuffer.allocate(VIRTIO_HEADER + frame.length).order(ByteOrder.nativeOrder());
        out.put((byte) 1).put((byte) 3).putShort((short) 42).putShort((short) 1400);
        write(out.putShort((short) 34).putShort((short) 6).put(frame));
        return frame;
    }

    private void write(ByteBuffer bytes) {
        LibC.C.write(fd, bytes.array(), bytes.capacity());
    }

    /** Waits for what was sent on the device. */
    public byte[] read() {
        byte[] buffer = new byte[2000];
        return Arrays.copyOf(buffer, (int) LibC.C.read(fd, buffer, buffer.length));
    }

    @Override
    public void close() {
        LibC.C.close(fd);
    }
}
