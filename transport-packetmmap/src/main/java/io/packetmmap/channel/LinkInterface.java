package io.packetmmap.channel;

import io.packetmmap.link.LinkType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.Printable;
import io.packetmmap.sys.LinkInfo;
import java.io.IOException;
import java.net.SocketException;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A network interface as it was when looked up, whether or not it has an IP address. Looking one up needs no
 * privilege. Immutable.
 */
public final class LinkInterface {
    private final LinkInfo info;

    private LinkInterface(LinkInfo info) {
        this.info = info;
    }

    /** Returns all interfaces of this network namespace. */
    public static List<LinkInterface> all() throws IOException {
        PacketMmap.ensureAvailability();
        return LinkInfo.all().stream().map(LinkInterface::new).toList();
    }

    /**
     * Returns the interface of that name, which may be an alternative one such as {@code ip link} shows.
     *
     * @throws SocketException if there is none; the message lists those that exist
     */
    public static LinkInterface byName(String name) throws IOException {
        PacketMmap.ensureAvailability();
        return new LinkInterface(LinkInfo.byName(name));
    }

    /** Returns the name. */
    public String name() {
        return info.name();
    }

    /** Returns the kernel's index, which frames carry. */
    public int index() {
        return info.index();
    }

    /** Returns the MAC address, or null if the link is not Ethernet or loopback. */
    public @Nullable MacAddress mac() {
        return info.mac();
    }

    /** Returns the most bytes that may follow the link header. */
    public int mtu() {
        return info.mtu();
    }

    /** Returns whether the interface is up and has a carrier. */
    public boolean isUp() {
        return info.up();
    }

    /** Returns whether this is the loopback device. */
    public boolean isLoopback() {
        return info.isLoopback();
    }

    /** Returns the header that its frames start with. A link of an unknown kind is read in cooked mode. */
    public LinkType linkType() {
        return info.linkType();
    }

    @Override
    public String toString() {
        return Printable.escape(name()) + " (index " + index() + ", " + linkType() + (mac() == null ? "" : ", " + mac())
                + ", MTU " + mtu() + (isUp() ? ", up)" : ", down)");
    }
}
