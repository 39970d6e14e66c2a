package io.packetmmap.internal.sys;

import io.netty.channel.unix.FileDescriptor;
import io.packetmmap.link.MacAddress;
import java.io.IOException;
import java.lang.ref.Reference;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;

/**
 * Asks about one interface by {@code ioctl}, in the network namespace of the socket that it is given. It makes no
 * garbage, and is for one thread at a time. A question returns {@code -errno} if the interface is gone or renamed.
 */
public final class InterfaceQuery {
    private static final int IFREQ_SIZE = 40;
    private static final int ETHTOOL_VALUE_SIZE = 8;
    private static final int VALUE = Linux.IFNAMSIZ;

    private final int fd;
    private final ByteBuffer request =
            ByteBuffer.allocateDirect(IFREQ_SIZE + ETHTOOL_VALUE_SIZE).order(ByteOrder.nativeOrder());
    private final long address = Native.address(request);

    /** The {@code -errno} of a question since the last selection that failed although the interface may be there. */
    private int failure;

    public InterfaceQuery(FileDescriptor socket) {
        fd = socket.intValue();
    }

    /** Opens a socket to ask through, which needs no privilege. */
    public static FileDescriptor openSocket() throws IOException {
        return new FileDescriptor(Native.check("socket(AF_UNIX)", Native.socket(Linux.AF_UNIX, Linux.SOCK_DGRAM, 0)));
    }

    /** Selects an interface, and returns its index. */
    public int select(String name) {
        byte[] bytes = Native.cString(name);
        // The kernel would cut the name at any of these, and so find another interface.
        if (bytes.length > Linux.IFNAMSIZ || name.indexOf(':') >= 0 || name.indexOf('\0') >= 0) {
            return -Linux.ENODEV;
        }
        failure = 0;
        request.put(0, bytes);
        return ask(Linux.SIOCGIFINDEX);
    }

    /** Selects an interface, and returns whether it exists. */
    public boolean select(int index) {
        failure = 0;
        request.putInt(VALUE, index);
        return call(Linux.SIOCGIFNAME) == 0;
    }

    /** Throws unless the answers since the last selection say something of the interface, if only that it is gone. */
    void checkAnswers() throws IOException {
        Native.check("ioctl", failure);
    }

    public String name() {
        int length = 0;
        while (length < Linux.IFNAMSIZ && request.get(length) != 0) {
            length++;
        }
        return StandardCharsets.UTF_8.decode(request.slice(0, length)).toString();
    }

    public int mtu() {
        return ask(Linux.SIOCGIFMTU);
    }

    /** Returns whether the interface is up and has a carrier. */
    public boolean isUp() {
        int flags = askShort(Linux.SIOCGIFFLAGS);
        if (flags < 0 || (flags & Linux.IFF_UP) == 0) {
            return false;
        }
        if ((flags & Linux.IFF_RUNNING) != 0) {
            return true;
        }
        // A port that waits for 802.1X is not running, and must send all the same.
        return askCarrier() > 0;
    }

    /** Asks the driver, which knows before the flags show it. Returns false if it cannot tell. */
    public boolean hasLostCarrier() {
        return askCarrier() == 0;
    }

    private int askCarrier() {
        request.putLong(VALUE, address + IFREQ_SIZE).putInt(IFREQ_SIZE, Linux.ETHTOOL_GLINK);
        int result = Native.ioctl(fd, Linux.SIOCETHTOOL, address);
        return result < 0 ? result : request.getInt(IFREQ_SIZE + 4);
    }

    /** Runs the command at the start of a direct buffer, and returns whether the device knows it. */
    boolean ethtool(ByteBuffer command) {
        try {
            request.putLong(VALUE, Native.address(command));
            return Native.ioctl(fd, Linux.SIOCETHTOOL, address) == 0;
        } finally {
            Reference.reachabilityFence(command);
        }
    }

    public int hardwareType() {
        return askShort(Linux.SIOCGIFHWADDR);
    }

    /** Returns the address that the last {@link #hardwareType()} found. */
    public MacAddress mac() {
        byte[] mac = new byte[MacAddress.LENGTH];
        request.get(VALUE + 2, mac);
        return MacAddress.of(mac);
    }

    private int call(int question) {
        int result = Native.ioctl(fd, question, address);
        failure = result < 0 && result != -Linux.ENODEV ? result : failure;
        return result;
    }

    private int ask(int question) {
        int result = call(question);
        return result < 0 ? result : request.getInt(VALUE);
    }

    private int askShort(int question) {
        int result = call(question);
        return result < 0 ? result : request.getChar(VALUE);
    }
}
